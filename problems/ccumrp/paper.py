"""The method of Cacciola, Frangioni, Galli and Stea: a relaxation by stages, greedy repair, and 0/1 branching.

The oracle relaxes the logarithm of the stage equation.
A device's *level* is u = -log(1 - min(p, cap)). With b = min(1, P / cap), every plan satisfies

    u[h][i] <= u[h-1][i] - Σ over grants j of stage h of log(1 - (1 - exp(-u[h-1][j])) · b[j][i])

because a term is either at least the true one, or by itself reaches the greatest level. Relaxing these rows
leaves a problem per stage, in the levels before the stage and its grants.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import distbb

from .covering import BOUND_ROUNDING
from .network import ROUNDING, Floats, Ints, Network, Plan, as_solution, compiled, run_plan
from .problem import BroadcastProblem

_INTEGRAL = 1e-6
_NEWTON_STEPS = 60
_NEWTON_GAP = 1e-10
_REPAIR_WORK = 300_000_000
"""Limits the steps of one repair, each of which takes about stages × devices² operations."""


class PaperProblem(BroadcastProblem):
    """The integer variables are the entries of a plan, and the multipliers belong to the stage equation."""

    def prepare(self) -> None:
        super().prepare()
        self._levels = Levels.of(self.network)
        costs = self.network.costs
        # A seed's score is scaled down by about as much as a grant is cheaper.
        self._seed_weight = float(np.clip(costs[1:].mean(), 0.01, 0.99)) if len(costs) > 1 else 0.5
        repair(self.network, np.ones(costs.shape, dtype=np.int16), self._seed_weight)
        if len(costs) > 1:
            nothing = np.zeros(costs.shape, dtype=np.int64)
            self._evaluate(nothing, nothing, np.zeros(costs[1:].size))

    def variable_bounds(self) -> tuple[ArrayLike, ArrayLike]:
        lower, upper = np.zeros(self.network.costs.shape), np.ones(self.network.costs.shape)
        if self.instance.stages == 1:  # there is no stage equation to relax, and no choice
            lower[:] = upper[:] = self.network.max_miss < 1
        return lower, upper

    def multiplier_bounds(self) -> tuple[ArrayLike, ArrayLike]:
        return np.zeros(self.network.costs[1:].size), math.inf

    def decode(self, values: Ints) -> Any:
        return as_solution(values.astype(np.int16))

    def dual_settings(self, node: distbb.LagrangianNode, context: distbb.Context) -> distbb.DualSettings:
        return distbb.DualSettings(time_limit=self.options.node_seconds, cutoff_tolerance=0.01)

    def propagate(self, node: distbb.LagrangianNode, context: distbb.Context) -> None:
        lower, upper = node.lower, node.upper
        lower[0] |= lower[1]  # a first grant needs a seed
        upper[1] &= upper[0]
        room = self.network.max_grants - lower[1:].sum(axis=1)
        if (room < 0).any():
            raise distbb.Infeasible("a stage has too many grants")
        upper[1:][room == 0] = lower[1:][room == 0]

    def oracle(self, node: distbb.LagrangianNode, multipliers: Floats) -> distbb.Evaluation:
        return self._evaluate(node.lower, node.upper, multipliers)

    def repair(self, node: distbb.LagrangianNode, evaluation: distbb.Evaluation, context: distbb.Context) -> None:
        self._offer_repaired(np.asarray(evaluation.primal), context)

    def heuristics(self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context) -> None:
        """Round the convexified solution, keeping each stage's largest grants, and repair it."""
        rounded = dual.primal >= 0.5
        ranked = np.argsort(-dual.primal[1:], axis=1)
        np.put_along_axis(rounded[1:], ranked[:, self.network.max_grants :], False, axis=1)
        self._offer_repaired(rounded, context)

    def branch(
        self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context
    ) -> Iterable[distbb.LagrangianNode]:
        """Split the seed nearest 0.5; if the seeds are whole, the layer's rule does the same for grants."""
        distance = np.where(node.lower[0] < node.upper[0], np.abs(dual.primal[0] - 0.5), math.inf)
        seed = int(distance.argmin())
        if distance[seed] >= 0.5 - _INTEGRAL:
            return super().branch(node, dual, context)
        down, up = node.child((0, seed), upper=0), node.child((0, seed), lower=1)
        return (up, down) if dual.primal[0, seed] >= 0.5 else (down, up)

    def _evaluate(self, lower: Ints, upper: Ints, multipliers: Floats) -> distbb.Evaluation:
        plan, rows = np.empty(lower.shape), np.empty(lower[1:].shape)
        weights = np.array(multipliers).reshape(rows.shape)
        value, bound = solve_stages(self.network, self._levels, lower, upper, weights, plan, rows)
        return distbb.Evaluation(value, rows.ravel(), plan, bound)

    def _offer_repaired(self, start: ArrayLike, context: distbb.Context) -> None:
        plan = np.array(start, dtype=np.int16)
        repair(self.network, plan, self._seed_weight)
        self.offer(plan, context)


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
            doubt += BOUND_ROUNDING * weights[j]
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


@compiled
def repair(network: Network, plan: Plan, seed_weight: float) -> None:
    """Add the seed or grant with the best score until `plan` is feasible, then drop what is not needed.

    A device scores Σ P² · shortfall³ over the uncovered devices, times its own probability for a grant, or
    times `seed_weight` for a seed, which also reaches itself. `plan` must keep to `max_grants`.
    """
    success = network.success
    stages, devices = plan.shape
    max_miss = network.max_miss - 2 * ROUNDING
    miss, urgency = np.empty((stages, devices)), np.empty(devices)
    steps = _REPAIR_WORK // (stages * devices**2)
    room = np.empty(stages, dtype=np.int64)
    for stage in range(stages):
        room[stage] = network.max_grants
        for j in range(devices):
            room[stage] -= plan[stage, j]
    while True:
        run_plan(success, plan, miss)
        for i in range(devices):
            urgency[i] = max(0.0, miss[stages - 1, i] - max_miss) ** 3
        best_stage, best, best_score = 0, -1, 0.0
        for j in range(devices):
            score = 0.0
            for i in range(devices):
                score += success[j, i] ** 2 * urgency[i]
            if not plan[0, j] and seed_weight * (score + urgency[j]) > best_score:
                best_stage, best, best_score = 0, j, seed_weight * (score + urgency[j])
            for stage in range(1, stages):
                if room[stage] > 0 and not plan[stage, j] and score * (1 - miss[stage - 1, j]) > best_score:
                    best_stage, best, best_score = stage, j, score * (1 - miss[stage - 1, j])
        if best < 0 or steps <= 0:
            break
        steps -= 1
        plan[best_stage, best] = 1
        room[best_stage] -= 1
    for i in range(devices):
        if miss[stages - 1, i] > max_miss:
            plan[0, i] = 1

    for stage in range(stages):
        for j in range(devices):
            if plan[stage, j] and steps > 0:
                steps -= 1
                plan[stage, j] = 0
                run_plan(success, plan, miss)
                for i in range(devices):
                    if miss[stages - 1, i] > max_miss:
                        plan[stage, j] = 1
