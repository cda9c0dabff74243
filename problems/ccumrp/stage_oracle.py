"""The paper's Lagrangian oracle, which relaxes the logarithm of the stage equation.

A device's *level* is u = -log(1 - min(p, cap)). With b = min(1, P / cap), every plan satisfies

    u[h][i] <= u[h-1][i] - Σ over grants j of stage h of log(1 - (1 - exp(-u[h-1][j])) · b[j][i])

because a term is either at least the true one, or by itself reaches the greatest level. Relaxing these rows
leaves a problem per stage, in the levels before the stage and its grants.
"""

import math
from typing import NamedTuple

import numpy as np

from .network import Floats, Ints, Network, compiled

_NEWTON_STEPS = 60
_NEWTON_GAP = 1e-10
_BOUND_ROUNDING = 1e-12


class Levels(NamedTuple):
    """The constants of the relaxation."""

    links: Floats
    """b, a row per sender."""
    top: float
    """The level of the cap."""
    need: float
    """The level that every device must reach."""

    @classmethod
    def of(cls, network: Network) -> "Levels":
        # The lowest cap allowed makes a seed's coefficient least; the floor only keeps it positive.
        cap_miss = min(network.max_miss, 0.5)
        links = np.minimum(1.0, network.success / (1 - cap_miss))
        return cls(links, -math.log(cap_miss), max(0.0, -math.log(network.max_miss)))


@compiled
def _grant_value(slope: float, weights: Floats, links: Floats, level: float) -> float:
    """f(u) = slope · u + Σ weights · log(1 - links + links · exp(-u)), which is convex for weights >= 0."""
    value, miss = slope * level, math.exp(-level)
    for i in range(len(links)):
        if weights[i] > 0.0 and links[i] > 0.0:
            value += weights[i] * math.log(1.0 - links[i] + links[i] * miss)
    return value


@compiled
def _derivatives(slope: float, weights: Floats, links: Floats, level: float) -> tuple[float, float]:
    first, second, miss = slope, 0.0, math.exp(-level)
    for i in range(len(links)):
        share = links[i] * miss / (1.0 - links[i] + links[i] * miss)
        first -= weights[i] * share
        second += weights[i] * share * (1.0 - share)
    return first, second


@compiled
def minimise_level(slope: float, weights: Floats, links: Floats, top: float) -> tuple[float, float, float]:
    """Minimise `_grant_value` on [0, top] by Newton steps inside a shrinking bracket.

    Returns the level, its value, and how far the minimum can lie below that value. The last comes from the
    tangent, which is under a convex function everywhere, so it holds however the iteration ended.
    """
    low, high = 0.0, top
    level = top if _derivatives(slope, weights, links, top)[0] <= 0.0 else 0.0
    gap = 0.0
    for step in range(_NEWTON_STEPS):
        first, second = _derivatives(slope, weights, links, level)
        gap = max(first * level, first * (level - top))
        if gap <= _NEWTON_GAP or step == _NEWTON_STEPS - 1:
            break
        low, high = (level, high) if first < 0.0 else (low, level)
        newton = level - first / second if second > 0.0 else low
        level = newton if low < newton < high else 0.5 * (low + high)
    return level, _grant_value(slope, weights, links, level), gap


@compiled
def solve_stages(
    network: Network,
    levels: Levels,
    lower: Ints,
    upper: Ints,
    multipliers: Floats,
    plan: Floats,
    rows: Floats,
) -> tuple[float, float]:
    """Fill in the subproblem's `plan` and the relaxed `rows` at it; return its value and a proven bound.

    Row h of `multipliers` and `rows` is that of the plan's row h + 1. The limits must leave a plan that
    keeps to `max_grants` and gives first grants only to seeds.
    """
    links, top = levels.links, levels.top
    stages, devices = plan.shape
    # Each device's best level and value without a grant (0) and with one (1).
    level, worth = np.empty((2, devices)), np.empty((2, devices))
    value = doubt = 0.0
    for stage in range(1, stages):
        weights = multipliers[stage - 1]
        for j in range(devices):
            if stage == 1:
                slope = 1.0 / top - weights[j]
                level[0, j] = top * (upper[0, j] if slope < 0.0 else lower[0, j])
                level[1, j], worth[1, j] = top, _grant_value(slope, weights, links[j], top)
            else:
                slope = multipliers[stage - 2, j] - weights[j]
                level[0, j] = top if slope < 0.0 else 0.0
                if upper[stage, j]:
                    level[1, j], worth[1, j], gap = minimise_level(slope, weights, links[j], top)
                    doubt += gap
            worth[0, j] = slope * level[0, j]
            worth[1, j] = worth[1, j] + network.costs[stage, j] if upper[stage, j] else math.inf
            doubt += _BOUND_ROUNDING * weights[j]
            rows[stage - 1, j] = 0.0
        _choose_grants(worth, lower[stage], network.max_grants, plan[stage])
        for j in range(devices):
            granted = int(plan[stage, j])
            value += worth[granted, j]
            rows[stage - 1, j] -= level[granted, j]
            if stage == 1:
                plan[0, j] = level[granted, j] / top
            else:
                rows[stage - 2, j] += level[granted, j]
            if granted:
                miss = math.exp(-level[1, j])
                for i in range(devices):
                    rows[stage - 1, i] += math.log(1.0 - links[j, i] + links[j, i] * miss)
    for j in range(devices):
        value += multipliers[stages - 2, j] * levels.need
        rows[stages - 2, j] += levels.need
    return value, value - doubt


@compiled
def _choose_grants(worth: Floats, forced: Ints, limit: int, granted: Floats) -> None:
    """The forced grants, then up to `limit` in all of those that lower the value most."""
    for j in range(len(granted)):
        granted[j] = forced[j]
        limit -= forced[j]
    for _ in range(limit):
        best, saving = -1, 0.0
        for j in range(len(granted)):
            if not granted[j] and worth[0, j] - worth[1, j] > saving:
                best, saving = j, worth[0, j] - worth[1, j]
        if best < 0:
            break
        granted[best] = 1.0
