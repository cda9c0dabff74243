"""Dual decomposition (Carøe and Schultz, 1999), for any program.

Each scenario chooses its own copy of the plan, and pays for differing from the others. Branching narrows the plan's
limits, also where it is continuous.
"""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import distbb
from distbb.milp import FEASIBLE, Milp, Vector, completed, solve_milp

from .._pacing import Budget
from .two_stage import TwoStage
from .valuation import seconds_for

_TURN, _ROUNDS_PER_TURN = 10.0, 12
_FIRST_ATTEMPT = 1
_FAR = 100.0
_HEURISTIC_SHARE = 0.3
_MARGIN = 0.1
"""A continuous variable is not split within this share of the copies' range from either end."""


class _Stopped(Exception):
    """The search must stop, and some scenario has no point yet."""


@dataclass
class _Scratch:
    context: distbb.Context
    lower: Vector
    upper: Vector
    attempt: int
    points: NDArray[np.float64] | None = None
    """Each scenario's plan and recourse, in the best answer."""
    best: float = -math.inf


class DualDecomposition(TwoStage, distbb.LagrangianProblem):
    """A node's data are the plan's limits, and the attempt that says how long a scenario gets."""

    def setup(self) -> None:
        self._heuristic, self._round_seconds = Budget(), 0.0

    def variable_bounds(self) -> tuple[ArrayLike, ArrayLike]:
        return np.empty(0), np.empty(0)

    def multiplier_bounds(self) -> tuple[ArrayLike, ArrayLike]:
        return np.full(self._program.count * self._program.size, -np.inf), np.inf

    def dual_settings(self, node: distbb.LagrangianNode, context: distbb.Context) -> distbb.DualSettings:
        seconds = max(_TURN, _ROUNDS_PER_TURN * self._round_seconds)
        return distbb.DualSettings(iteration_limit=100, time_limit=seconds, tolerance=1e-8, cutoff_tolerance=0.05)

    def expand(self, state: Any, context: distbb.Context) -> Iterable[distbb.Child]:
        try:
            return super().expand(state, context)
        except _Stopped as stopped:
            return [distbb.Child(self.outer(stopped.args[0]), state)]

    def propagate(self, node: distbb.LagrangianNode, context: distbb.Context) -> None:
        lower, upper, attempt = node.data or (self._program.lower, self._program.upper, _FIRST_ATTEMPT)
        node.scratch = _Scratch(context, lower, upper, attempt)
        if node.cuts is not None:
            node.cuts = node.cuts.where(np.all((lower <= node.cuts.primals) & (node.cuts.primals <= upper), axis=1))

    def oracle(self, node: distbb.LagrangianNode, multipliers: Vector) -> distbb.Evaluation:
        program, scratch, began = self._program, node.scratch, time.monotonic()
        prices = program.sign * multipliers.reshape(program.count, -1)
        prices = prices - prices.mean(axis=0)
        prices += np.outer(program.probabilities / program.probabilities.sum(), program.first.milp.costs)
        solve = partial(self._solve_copy, scratch.lower, scratch.upper, scratch.attempt, scratch.context)
        answers = distbb.parallel_map(solve, enumerate(prices))
        if any(point is None for *_, point in answers):
            raise _Stopped(scratch.best)
        bounds, values, points = map(np.array, zip(*answers, strict=True))
        plans, bound = points[:, : program.size], float(bounds.sum())
        if scratch.points is None or bound >= scratch.best:
            scratch.best, scratch.points = bound, points
        self._round_seconds = time.monotonic() - began
        self._heuristic.credit += _HEURISTIC_SHARE * self._round_seconds
        value, differences = self.outer(float(values.sum())), (plans - plans.mean(axis=0)).ravel()
        return distbb.Evaluation(value, differences, plans, self.outer(bound), (program.sign * values, plans))

    def heuristics(self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context) -> None:
        """The copies' mean; the best plan for their whole recourse; and some copies' own plans."""
        assert dual.evaluation is not None
        plans, weights = np.asarray(dual.evaluation.primal), self._program.probabilities
        if not np.ptp(plans, axis=0).any():
            self.try_plan(plans[0], context)
            return
        own = [plans[each] for each in context.rng.choice(len(plans), 3, p=weights / weights.sum())]
        steps = [partial(self._try_and_polish, plan) for plan in (np.average(dual.primal, 0, weights), *own)]
        for step in [steps[0], partial(self._polish, node.scratch.points), *steps[1:]]:
            if self._heuristic.allows(context) or (context.time_left > 0 and math.isinf(context.cutoff)):
                began = time.monotonic()
                step(context)
                self._heuristic.spend(time.monotonic() - began)

    def branch(
        self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context
    ) -> Iterable[distbb.LagrangianNode]:
        assert dual.evaluation is not None
        scratch, sign = node.scratch, self._program.sign
        lower, upper, attempt = scratch.lower, scratch.upper, scratch.attempt
        way = min(self.cutoff(context) - self.inner(node.bound), max(1.0, abs(dual.evaluation.value)))
        if dual.stop_reason == "time_limit" and sign * (dual.bound - context.bound) > way / 20:
            return [replace(node, data=(lower, upper, attempt))]
        if math.isinf(dual.bound) or (split := self._split(dual, lower, upper)) is None:
            return self._solve_whole(node, context)
        variable, most, least = split
        below, above = upper.copy(), lower.copy()
        below[variable], above[variable] = most, least
        attempt += sign * (dual.evaluation.value - dual.bound) > way / 5  # the scenarios' time is what limits the bound
        return [replace(node, data=(lower, below, attempt)), replace(node, data=(above, upper, attempt))]

    def _split(self, dual: distbb.DualResult, lower: Vector, upper: Vector) -> tuple[int, float, float] | None:
        """The variable on which the copies differ most, a whole one if possible, and its parts' new limits."""
        assert dual.evaluation is not None
        plans, integer = np.clip(np.asarray(dual.evaluation.primal), lower, upper), self._program.first.milp.integer
        weights = self._program.probabilities + FEASIBLE
        least, most, mean = plans.min(axis=0), plans.max(axis=0), np.average(dual.primal, 0, weights)
        size = np.maximum(np.abs(least), np.abs(most))
        differs = most - least > np.where(integer, 0.5, 10 * FEASIBLE * size)
        if not differs.any():
            return None
        prices = np.abs(dual.multipliers.reshape(plans.shape)).mean(axis=0) + FEASIBLE
        scores = prices * (weights @ np.abs(plans - mean))
        is_fractional = differs & integer & (np.abs(mean - np.rint(mean)) > 0.01)
        variable = int(np.where(is_fractional if is_fractional.any() else differs, scores, -1.0).argmax())
        if integer[variable]:
            value = min(max(math.floor(mean[variable]), least[variable]), most[variable] - 1)
            return variable, value, value + 1
        margin = _MARGIN * (most[variable] - least[variable])
        value = min(max(mean[variable], least[variable] + margin), most[variable] - margin)
        return variable, value, value

    def _solve_whole(self, node: distbb.LagrangianNode, context: distbb.Context) -> list[distbb.LagrangianNode]:
        """The extensive form within the node's limits, where the dual has no bound or nothing to branch on."""
        scratch, milp, size = node.scratch, self._extensive, self._program.size
        lower, upper = np.append(scratch.lower, milp.lower[size:]), np.append(scratch.upper, milp.upper[size:])
        seconds, began = min(seconds_for(scratch.attempt + 1), context.time_left), time.monotonic()
        points, bound, ray = solve_milp(replace(milp, lower=lower, upper=upper), seconds, self.cutoff(context))
        if points and ray is not None:
            raise distbb.Unbounded
        for point in points:
            self.offer_point(point, context)
        node.bound = self.outer(max(self.inner(node.bound), bound))
        if time.monotonic() - began < seconds and context.time_left > 0:
            raise distbb.Unresolved(node.bound)
        return [replace(node, data=(scratch.lower, scratch.upper, scratch.attempt + 1))]

    def _try_and_polish(self, plan: Vector, context: distbb.Context) -> None:
        if self.try_plan(plan := self._program.tidied(plan), context):
            recourse = self._recourse.valuation(plan).points
            self._polish(np.column_stack([np.tile(plan, (len(recourse), 1)), recourse]), context)

    def _polish(self, points: NDArray[np.float64], context: distbb.Context) -> None:
        """The best continuous variables, given each scenario's whole ones."""
        size = self._program.size
        if not self._program.first.milp.integer.all():
            point = np.append(points[:, :size].mean(axis=0), points[:, size:])
            found = completed(self._extensive, point, min(context.time_left, max(_TURN, self._round_seconds)))
            if found is not None and self._extensive.costs @ found < self.cutoff(context):
                self.offer_point(found, context)

    @cached_property
    def _extensive(self) -> Milp:
        return self._program.extensive()

    def _solve_copy(
        self, lower: Vector, upper: Vector, attempt: int, context: distbb.Context, task: tuple[int, Vector]
    ) -> tuple[float, float, Vector | None]:
        """A scenario's bound, and a point with its cost. If it is unbounded, the point lies far out on a ray."""
        program, (scenario, prices) = self._program, task
        milp, size = program.extensive(np.array([scenario])), program.size
        milp.costs[:size], milp.lower[:size], milp.upper[:size] = prices, lower, upper
        scaled = replace(milp, costs=milp.costs * program.count)
        while (seconds := min(seconds_for(attempt), context.time_left)) > 0:
            points, bound, ray = self._recourse.solver.solve(scaled, seconds, context.time_left)
            if points:
                point = points[0]
                if ray is not None and ray[:size].any():
                    point = point + ray * _FAR * (1 + np.abs(point[:size]).max()) / np.abs(ray[:size]).max()
                cost = float(milp.costs @ point)
                return min(bound / program.count, cost), cost, point
            if bound == math.inf:
                raise distbb.Infeasible("a scenario has no plan within these limits")
            if (attempt := attempt + 1) > 20:
                raise distbb.Unresolved
        return -math.inf, math.inf, None
