"""Simulated annealing over plans, in slices, so that it can share a worker with the search.

The energy is a plan's cost plus a penalty for each uncovered device. A device's weight in the penalty grows
while it stays uncovered and decays once it is covered, which pushes the plan out of its local minima.
"""

import math

import numpy as np

from .network import ROUNDING, Floats, Ints, Network, Plan, compiled, run_plan

_NEIGHBOURS = 12
_SLICE_WORK = 400_000_000
_FIRST_RUN_SLICES = 10
_HOT, _COLD, _LEAST_WEIGHT = 0.32, 0.15, 1.5
"""In units of a typical grant's cost."""
_REWEIGH_MOVES, _GROWTH, _DECAY = 200, 1.05, 0.996


class Annealer:
    """Runs of growing length, each a reheating of the best plan so far."""

    def __init__(self, network: Network) -> None:
        stages, devices = network.costs.shape
        self._network = network
        closeness = network.success + network.success.T
        self._neighbours = np.ascontiguousarray(np.argsort(-closeness, axis=1)[:, :_NEIGHBOURS])
        self._unit = float(np.clip(np.median(network.costs[1:]), 0.02, 0.5)) if stages > 1 else 0.5
        self._weights = np.full(devices, _LEAST_WEIGHT * self._unit)
        self._plan = np.zeros((stages, devices), dtype=np.int16)
        self.best = self._plan.copy()
        self.best[0] = 1
        self._runs = self._done = 0
        self._slice = max(20, min(_SLICE_WORK // (stages * devices**2), 100 * devices, 10_000))

    def advance(self, rng: np.random.Generator) -> None:
        """Go on for some milliseconds, and keep the best feasible plan in `best`."""
        length = int(_FIRST_RUN_SLICES * 1.4 ** min(self._runs, 16))
        hot = _HOT if self._runs % 2 == 0 else (_HOT + _COLD) / 2
        temperature = self._unit * hot * (_COLD / hot) ** (self._done / length)
        draws = rng.random((self._slice, 5))
        state = self._plan, self.best, self._weights
        _anneal(self._network, self._neighbours, *state, draws, temperature, _LEAST_WEIGHT * self._unit)
        self._done += 1
        if self._done == length:
            self._runs, self._done = self._runs + 1, 0
            self._plan = self.best.copy()


@compiled
def _anneal(
    network: Network,
    neighbours: Ints,
    plan: Plan,
    best: Plan,
    weights: Floats,
    draws: Floats,
    temperature: float,
    least_weight: float,
) -> None:
    """Make a move for each row of `draws`. Any plan becomes feasible by seeding its uncovered devices."""
    success, costs = network.success, network.costs
    stages, devices = plan.shape
    max_miss = network.max_miss - 2 * ROUNDING
    miss = np.empty((stages, devices))
    flips = np.empty((2 * stages + 2, 2), dtype=np.int64)
    totals = np.empty(stages, dtype=np.int64)
    cost = best_cost = energy = 0.0
    for stage in range(stages):
        totals[stage] = 0
        for j in range(devices):
            totals[stage] += plan[stage, j]
            cost += costs[stage, j] * plan[stage, j]
            best_cost += costs[stage, j] * best[stage, j]
    for move in range(len(draws)):
        if move % _REWEIGH_MOVES == 0:
            run_plan(success, plan, miss)
            for i in range(devices):
                factor = _GROWTH if miss[stages - 1, i] > max_miss else _DECAY
                weights[i] = max(least_weight, weights[i] * factor)
            energy = cost + _penalty(miss, max_miss, weights)[0]
        count = _propose(plan, totals, neighbours, draws[move], flips)
        trial_cost = cost + _flip(plan, totals, costs, flips, count)
        limit = energy - temperature * math.log(1.0 - draws[move, 4])
        allowed = count > 0 and trial_cost < limit
        for stage in range(1, stages):
            allowed &= totals[stage] <= network.max_grants
        penalty, uncovered = math.inf, 0
        if allowed:
            run_plan(success, plan, miss)
            penalty, uncovered = _penalty(miss, max_miss, weights)
        if trial_cost + penalty >= limit:
            _flip(plan, totals, costs, flips, count)
            continue
        cost, energy = trial_cost, trial_cost + penalty
        if cost + uncovered < best_cost - 1e-9:
            best_cost = cost + uncovered
            for i in range(devices):
                for stage in range(stages):
                    best[stage, i] = plan[stage, i]
                if miss[stages - 1, i] > max_miss:
                    best[0, i] = 1


@compiled
def _penalty(miss: Floats, max_miss: float, weights: Floats) -> tuple[float, int]:
    """The penalty, which follows the share of -log(max_miss) that a device lacks, and how many lack some."""
    penalty, uncovered, last = 0.0, 0, len(miss) - 1
    scale = 1.0 / math.log(max_miss)
    for i in range(len(weights)):
        if miss[last, i] > max_miss:
            uncovered += 1
            penalty += weights[i] * (1.1 - scale * math.log(miss[last, i]))
    return penalty, uncovered


@compiled
def _flip(plan: Plan, totals: Ints, costs: Floats, flips: Ints, count: int) -> float:
    """Flip the first `count` entries listed in `flips`, and return the change in cost."""
    change = 0.0
    for index in range(count):
        stage, device = flips[index, 0], flips[index, 1]
        step = 1 - 2 * plan[stage, device]
        plan[stage, device] += step
        totals[stage] += step
        change += step * costs[stage, device]
    return change


@compiled
def _propose(plan: Plan, totals: Ints, neighbours: Ints, draw: Floats, flips: Ints) -> int:
    """List in `flips` the entries that a random move changes, and return how many there are."""
    stages, devices = plan.shape
    kind = draw[0]
    other_stage = 1 + int(draw[2] * (stages - 1)) if stages > 1 else 0
    used = 0
    for stage in range(stages):
        used += totals[stage]
    if kind < 0.15 or used == 0:  # add a grant, or a seed with a grant
        device = int(draw[1] * devices)
        flips[0, 0], flips[0, 1] = other_stage, device
        flips[1, 0], flips[1, 1] = 0, device
        return 2 if draw[3] < 0.3 else 1

    rank, stage, device = int(draw[1] * used), 0, -1
    while rank >= totals[stage]:
        rank -= totals[stage]
        stage += 1
    while rank >= 0:
        device += 1
        rank -= plan[stage, device]
    neighbour = neighbours[device, int(draw[3] ** 2 * neighbours.shape[1])]
    flips[0, 0], flips[0, 1] = stage, device
    if kind < 0.25:  # drop it
        return 1
    if kind < 0.65:  # hand it to a neighbour, change its stage, or both
        flips[1, 0] = stage if kind < 0.45 else other_stage
        flips[1, 1] = device if kind > 0.57 else neighbour
        return 2
    if kind < 0.72:  # hand it to any device
        flips[1, 0], flips[1, 1] = other_stage if stage else 0, int(draw[3] * devices)
        return 2
    if kind < 0.8 and stage and totals[other_stage]:  # trade stages with another grant
        rank, partner = int(draw[3] * totals[other_stage]), -1
        while rank >= 0:
            partner += 1
            rank -= plan[other_stage, partner]
        flips[1, 0], flips[1, 1] = other_stage, device
        flips[2, 0], flips[2, 1] = other_stage, partner
        flips[3, 0], flips[3, 1] = stage, partner
        return 4
    count = 0  # trade all roles with a neighbour
    for stage in range(stages):
        if plan[stage, device] != plan[stage, neighbour]:
            flips[count, 0], flips[count, 1] = stage, device
            flips[count + 1, 0], flips[count + 1, 1] = stage, neighbour
            count += 2
    return count
