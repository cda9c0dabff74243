"""The covering relaxation of a box, and its Lagrangian oracle.

In terms of -log(miss), each grant adds a term to each device's total, which must reach -log(max_miss).
Giving every grant its sender's best-case probability makes these rows linear and valid. They are written
over *options*: a device takes at most one, which says how many grants it gets beyond the least that the box
allows, placed as late as possible. With the rows relaxed, each device picks its option by itself.
"""

import math
from typing import NamedTuple

import numpy as np

from .box import HIGH, LOW, Box
from .network import Floats, Ints, Network, compiled

BOUND_ROUNDING = 1e-12
"""A dual value gives up this share of the size of its terms, to absorb rounding errors."""


class Cover(NamedTuple):
    """A workspace. There is a row per device, scaled to a demand of 1, and a last one for the grant limit."""

    demand: Floats
    """0 in a row that the box already meets."""
    gain: Floats
    """Rows × options. Only rows in `open_rows` are filled."""
    open_rows: Ints
    """The rows with a demand, then -1."""
    first: Ints
    """Device j's options, for 1, 2, ... more grants, are `first[j]:first[j + 1]`."""
    cost: Floats
    """By option; the last entry is the cost of the least that the box allows, seeds aside."""
    reduced_cost: Floats
    extra: Ints
    """The oracle's answer: each device's further grants."""
    seeded: Ints
    """The oracle's answer: 1 for a seed."""
    subgradient: Floats
    residual: Floats

    @classmethod
    def of(cls, network: Network) -> "Cover":
        stages, devices = network.costs.shape
        rows, options = devices + 1, devices * (stages - 1)
        return cls(
            demand=np.zeros(rows),
            gain=np.zeros((rows, options)),
            open_rows=np.zeros(rows + 1, dtype=np.int64),
            first=np.zeros(devices + 1, dtype=np.int64),
            cost=np.zeros(options + 1),
            reduced_cost=np.zeros(options),
            extra=np.zeros(devices, dtype=np.int64),
            seeded=np.zeros(devices, dtype=np.int64),
            subgradient=np.zeros(rows),
            residual=np.zeros(devices),
        )


@compiled
def _strength(chance: float) -> float:
    """An upper bound on -log(1 - chance). Most links are weak, and there the trapezoid rule is close."""
    if chance < 0.05:
        return chance * (1.0 - 0.5 * chance) / (1.0 - chance)
    return -math.log(1.0 - chance)


@compiled
def _cheapest(costs: Floats, box: Box, device: int, after: int) -> int:
    """The device's undecided stage that follows stage `after` (0 for none) in order of cost."""
    best = 0
    for stage in range(1, len(costs)):
        if box[LOW, stage, device] < box[HIGH, stage, device]:
            later = after == 0 or (costs[stage, device], stage) > (costs[after, device], after)
            if later and (best == 0 or costs[stage, device] < costs[best, device]):
                best = stage
    return best


@compiled
def build_cover(network: Network, box: Box, miss: Floats, cover: Cover) -> None:
    """Write the rows of a propagated `box`, whose best case is `miss`, into `cover`."""
    success, costs = network.success, network.costs
    demand, gain, open_rows, first = cover.demand, cover.gain, cover.open_rows, cover.first
    cost, residual, heard = cover.cost, cover.residual, cover.reduced_cost
    stages, devices = miss.shape
    for i in range(devices):
        residual[i] = 1.0 - box[LOW, 0, i]
    base_cost, room, options = 0.0, 0, 0
    for j in range(devices):
        first[j] = options
        room -= box[LOW, stages, j]
        owed = box[LOW, stages, j] + 0
        for stage in range(1, stages):
            owed -= box[LOW, stage, j]
        cheapest, extra_cost = 0, 0.0
        for stage in range(stages - 1, 0, -1):
            if box[LOW, stage, j]:
                base_cost += costs[stage, j]
            elif not box[HIGH, stage, j]:
                continue
            elif owed > 0:
                owed -= 1
                cheapest = _cheapest(costs, box, j, cheapest)
                base_cost += costs[cheapest, j]
            else:
                if options - first[j] < box[HIGH, stages, j] - box[LOW, stages, j]:
                    cheapest = _cheapest(costs, box, j, cheapest)
                    extra_cost += costs[cheapest, j]
                    cost[options], heard[options] = extra_cost, 1.0 - miss[stage - 1, j]
                    options += 1
                continue
            chance = 1.0 - miss[stage - 1, j]
            for i in range(devices):
                residual[i] *= 1.0 - chance * success[j, i]
    first[devices], cost[-1] = options, base_cost

    rows = 0
    for i in range(devices):
        demand[i] = 0.0
        if residual[i] <= network.max_miss:
            continue
        demand[i], open_rows[rows] = 1.0, i
        rows += 1
        scale = 1.0 / max(math.log(residual[i] / network.max_miss), 1e-300)
        for j in range(devices):
            total = 0.0
            for option in range(first[j], first[j + 1]):
                if total < 1.0 and success[j, i] > 0.0:
                    total = min(1.0, total + scale * _strength(heard[option] * success[j, i]))
                gain[i, option] = total

    for stage in range(1, stages):
        room += box[HIGH, stage, devices]
    demand[devices] = 0.0
    if room < options:
        demand[devices], open_rows[rows] = -room / stages, devices
        rows += 1
        for j in range(devices):
            for option in range(first[j], first[j + 1]):
                gain[devices, option] = (first[j] - option - 1) / stages
    open_rows[rows] = -1


@compiled
def solve_cover(box: Box, cover: Cover, multipliers: Floats) -> float:
    """The oracle: a bound on the box for these multipliers. The rest of its answer is left in `cover`."""
    gain, open_rows, first, reduced_cost = cover.gain, cover.open_rows, cover.first, cover.reduced_cost
    demand, cost, seeded, subgradient = cover.demand, cover.cost, cover.seeded, cover.subgradient
    devices = len(seeded)
    options = first[devices]
    value = size = cost[-1]
    for option in range(options):
        reduced_cost[option] = cost[option]
    for row in range(devices + 1):
        subgradient[row] = demand[row]
    rows = 0
    while open_rows[rows] >= 0:
        row = open_rows[rows]
        rows += 1
        multiplier = multipliers[row]
        if multiplier > 0.0:
            value += multiplier * demand[row]
            size += multiplier
            for option in range(options):
                reduced_cost[option] -= multiplier * gain[row, option]

    seeds = 0
    for j in range(devices):
        best, least = -1, 0.0
        for option in range(first[j], first[j + 1]):
            if reduced_cost[option] < least:
                best, least = option, reduced_cost[option]
        cover.extra[j] = 0 if best < 0 else best - first[j] + 1
        if best >= 0:
            value += least
            for index in range(rows):
                subgradient[open_rows[index]] -= gain[open_rows[index], best]
        seeded[j] = box[LOW, 0, j]
        seeds += seeded[j]

    while seeds < box[HIGH, 0, devices]:
        best, saving = -1, -1.0
        for j in range(devices):
            if seeded[j] < box[HIGH, 0, j] and multipliers[j] * demand[j] > saving:
                best, saving = j, multipliers[j] * demand[j]
        if seeds >= box[LOW, 0, devices] and saving <= 1.0:
            break
        seeded[best] = 1
        seeds += 1
        value -= saving
        subgradient[best] -= demand[best]
    return float(value + seeds - BOUND_ROUNDING * size)


@compiled
def ascend(box: Box, cover: Cover, multipliers: Floats, cutoff: float, steps: int, work: Floats) -> float:
    """Improve `multipliers` by deflected subgradient steps and return their bound.

    Unless that reaches `cutoff`, `cover` is left with the oracle's answer for them.
    """
    point, direction, subgradient = work[0], work[1], cover.subgradient
    for row in range(len(point)):
        point[row], direction[row] = multipliers[row], 0.0
    best, factor = -math.inf, 1.5
    for _ in range(steps):
        value = solve_cover(box, cover, point)
        if value > best:
            best = value
            for row in range(len(point)):
                multipliers[row] = point[row]
            if best >= cutoff:
                return best
        else:
            factor *= 0.85
        norm = 0.0
        for row in range(len(point)):
            direction[row] = subgradient[row] + 0.6 * direction[row]
            if point[row] == 0.0 and direction[row] < 0.0:
                direction[row] = 0.0
            norm += direction[row] ** 2
        if norm < 1e-12:
            break
        step = factor * (cutoff + 0.02 - value) / norm
        for row in range(len(point)):
            point[row] = max(0.0, point[row] + step * direction[row])
    return solve_cover(box, cover, multipliers)


@compiled
def fix_by_reduced_cost(box: Box, cover: Cover, slack: float) -> bool:
    """Narrow each device's number of grants to what raises the oracle's value by less than `slack`."""
    first, reduced_cost = cover.first, cover.reduced_cost
    changed = False
    for j in range(len(first) - 1):
        before, chosen = first[j] - 1, cover.extra[j]
        limit = slack + (reduced_cost[before + chosen] if chosen else 0.0)
        low, high = 0, first[j + 1] - first[j]
        while high > chosen and reduced_cost[before + high] >= limit:
            high -= 1
        while low < chosen and (reduced_cost[before + low] if low else 0.0) >= limit:
            low += 1
        if low > 0 or high < first[j + 1] - first[j]:
            changed = True
            box[HIGH, -1, j] = box[LOW, -1, j] + high
            box[LOW, -1, j] += low
    return changed
