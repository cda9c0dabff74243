"""What every method shares: it values a plan by solving the scenarios, on whichever workers are idle."""

import math
import time
from functools import partial
from itertools import product

import numpy as np

import distbb
from distbb.milp import Vector

from .._models.original import Values
from .groups import Relaxed
from .scenario_solver import is_solved
from .valuation import Recourse, Valuation, seconds_for

_WAVE = 24
"""So many scenarios for each worker are solved before the plan's bound is held against the cutoff again."""
_MOST_SAVED = 5


class TwoStage(distbb.Problem):
    """Bounds and costs are those of `Program`: a minimisation, without the constant."""

    def __init__(self, recourse: Recourse) -> None:
        self._recourse, self._program = recourse, recourse.program
        self.sense = "min" if self._program.sign > 0 else "max"

    def objective(self, solution: Values) -> float:
        """It is -inf, or +inf when maximising, if a scenario's recourse is unbounded."""
        first = self._program.first
        value = first.objective(solution)
        if (cost := self.recourse_cost(first.point(solution))) == math.inf:
            raise distbb.Infeasible("a scenario has no recourse")
        return value + first.sign * cost

    def recourse_cost(self, plan: Vector) -> float:
        return self.valued(plan).cost

    def valued(self, plan: Vector) -> Valuation:
        """A plan whose recourse is at hand is taken as it is. Whoever brought that refines it, in the time left."""
        if (valuation := self._recourse.valuation(plan)).cost < math.inf:
            return valuation
        while not valuation.is_usable or (valuation.cost == math.inf and len(valuation.unsettled)):
            self.refine(plan, None)
        return valuation

    def refine(self, plan: Vector, context: distbb.Context | None) -> None:
        """One more step: the scenarios' LPs at first, and then an attempt at some MILPs that are not settled."""
        valuation, groups = self._recourse.valuation(plan), self._recourse.groups
        if not valuation.is_relaxed:
            answers = distbb.parallel_map(partial(self._relax, plan, context), range(len(groups)), key=int)
            for scenarios, (relaxed, costs) in zip(groups, answers, strict=True):
                for scenario, bound, cost, point in zip(scenarios, relaxed.bounds, costs, relaxed.points, strict=True):
                    valuation.note(scenario, bound, cost, point)
            valuation.is_relaxed = True
        elif len(unsettled := valuation.unsettled):
            attempt, most = valuation.attempts[unsettled].min(), context and _WAVE * (1 + context.idle_workers)
            chosen = unsettled[valuation.attempts[unsettled] == attempt][:most].tolist()
            # Luck decides how soon a hard scenario's best point is found, so spare workers try other orders.
            orders = max(1, (1 + context.idle_workers) // len(chosen)) if context and attempt > 1 else 1
            tasks, seconds = list(product(chosen, range(orders))), seconds_for(attempt) / min(orders, _MOST_SAVED)
            outcomes = distbb.parallel_map(partial(self._solve, plan, seconds, context), tasks)
            for (scenario, _), outcome in zip(tasks, outcomes, strict=True):
                valuation.note(scenario, *outcome)
            valuation.attempts[chosen] += 1

    def advance_plan(self, plan: Vector, context: distbb.Context) -> bool:
        """A step in valuing it, after the last of which it is offered. False once no step is left, or of use."""
        first, valuation = self._program.first, self._recourse.valuation(plan)
        own = float(first.milp.costs @ plan)
        if first.breaks(plan) or own + valuation.bound >= self.cutoff(context) or context.time_left <= 0:
            return False
        if not valuation.is_usable:
            self.refine(plan, context)
        if valuation.is_usable and own + valuation.cost < self.cutoff(context):
            context.offer(first.named(plan))
        return not valuation.is_usable

    def try_plan(self, plan: Vector, context: distbb.Context) -> bool:
        """All those steps. Returns whether the incumbent has improved."""
        plan, before = self._program.tidied(plan), self.cutoff(context)
        while self.advance_plan(plan, context):
            pass
        return self.cutoff(context) < before

    def note_point(self, point: Vector) -> Vector:
        """Keep the recourse in a solution of the extensive form, and return its plan."""
        program = self._program
        plan, points = program.tidied(point[: program.size]), point[program.size :].reshape(program.count, -1)
        valuation, costs = self._recourse.valuation(plan), program.numbers(np.arange(program.count)).costs
        for scenario, own in enumerate(points):
            valuation.note(scenario, -math.inf, float(costs[scenario] @ own), own)
        return plan

    def offer_point(self, point: Vector, context: distbb.Context) -> None:
        context.offer(self._program.first.named(plan := self.note_point(point)))
        self.try_plan(plan, context)

    def cutoff(self, context: distbb.Context) -> float:
        return self.inner(context.cutoff)

    def inner(self, value: float) -> float:
        return self._program.sign * value - self._program.first.constant

    def outer(self, cost: float) -> float:
        return self._program.sign * (cost + self._program.first.constant)

    def _relax(self, plan: Vector, context: distbb.Context | None, group: int) -> tuple[Relaxed, list[float]]:
        relaxed = self._recourse.group(group).relax(plan, context.time_left if context else math.inf)
        prices = self._program.numbers(self._recourse.groups[group]).costs
        pairs = zip(prices, relaxed.points, strict=True)
        return relaxed, [math.inf if point is None else float(each @ point) for each, point in pairs]

    def _solve(
        self, plan: Vector, seconds: float, context: distbb.Context | None, task: tuple[int, int]
    ) -> tuple[float, float, Vector | None, bool]:
        """As `Valuation.note` takes it. A solver that gives up long before its time will do so again."""
        if (seconds := min(seconds, time_left := context.time_left if context else math.inf)) <= 0:
            return -math.inf, math.inf, None, False
        (scenario, shuffle), began = task, time.monotonic()
        milp = self._program.recourse(scenario, plan)
        order = np.arange(len(milp.costs))
        if shuffle:
            order = np.random.default_rng([shuffle, int(seconds * 100)]).permutation(order)
            milp = milp.part(np.arange(len(milp.row_lower)), order)
        answer = self._recourse.solver.solve(milp, seconds, time_left)
        is_stuck = is_solved(milp, answer) or (seconds > 1 and time.monotonic() - began < seconds / 1000)
        if not answer.points:
            return answer.bound, math.inf, None, is_stuck
        cost = float(milp.costs @ answer.points[0]) if answer.ray is None else -np.inf
        return answer.bound, cost, answer.points[0][np.argsort(order)][len(plan) :], is_stuck
