"""The fleet as a newsvendor-like problem: a block for each plane, with a binary for each period that it works."""

import math
from typing import Any

import numpy as np
from scipy import sparse

import distbb

from .._pacing import Budget, TimeSlice
from .annealing import anneal
from .check import check
from .instance import Instance, Options, Solution
from .planes import Integers, Vector, cheapest_plans, fix_by_cost

_HEURISTIC_SHARE = 0.25
_CELLS_PER_RUN = 2e9
_TEMPERATURE = 0.0015
"""As a share of what a plane's work saves in a period."""


class Fleet(distbb.NewsvendorProblem):
    def __init__(self, instance: Instance, options: Options) -> None:
        periods = len(instance.demand)
        blocks = [
            distbb.Block(costs=np.zeros(periods), usage=plane.capacity * sparse.eye_array(periods))
            for plane in instance.planes
        ]
        super().__init__(blocks, instance.demand, *instance.costs())
        self.dual_method = options.method
        self._instance, self._shape = instance, (len(blocks), periods)
        self._planes = np.array([[*p.in_units(instance.min_life, periods), p.downtime] for p in instance.planes])
        self._capacities = np.array([plane.capacity for plane in instance.planes])
        self._step = _optimum_step(self._capacities, np.array([self.demand, self.shortage_cost, self.surplus_cost]))
        self._cells = int(periods * (self._planes[:, 3] + 20).sum())

    def setup(self) -> None:
        self._sweeps, self._annealing = 20.0, Budget()

    def objective(self, solution: Any) -> float:
        return check(self._instance, Solution.model_validate(solution))

    def variable_bounds(self) -> tuple[Vector, Vector]:
        return np.zeros(self._shape), np.ones(self._shape)

    def initial_multipliers(self) -> Vector:
        return -self.shortage_cost / 2

    def dual_settings(self, node: distbb.LagrangianNode, context: distbb.Context) -> distbb.DualSettings:
        if context.depth == 0:
            return distbb.DualSettings(
                time_limit=10, iteration_limit=3000, bundle_size=min(200, 20 + 2 * self._shape[1])
            )
        return distbb.DualSettings(time_limit=1, iteration_limit=40, cutoff_tolerance=0.05)

    def propagate(self, node: distbb.LagrangianNode, context: distbb.Context) -> None:
        node.cutoff, self._bounding = self._cutoff(context), TimeSlice(context)

    def oracle(self, node: distbb.LagrangianNode, multipliers: Vector) -> distbb.Evaluation:
        """All planes in one compiled call, in place of `price` for each."""
        total, work = self._cheapest_work(node, multipliers)
        return distbb.Evaluation(total - float(multipliers @ self.demand), self._capacities @ work - self.demand, work)

    def repair(self, node: distbb.LagrangianNode, evaluation: distbb.Evaluation, context: distbb.Context) -> None:
        if context.depth == 0:
            work = np.asarray(evaluation.primal, np.int64)[: self._shape[0]]
            if self.mismatch_cost(self._capacities @ work - self.demand) < context.cutoff:
                context.offer(self.decode(work))

    def heuristics(self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context) -> None:
        """Annealing runs grow longer as the search goes on, within a share of its time."""
        self._annealing.credit += _HEURISTIC_SHARE * self._bounding.elapsed
        self._anneal(dual, 3, context)
        for _ in range(6 if context.depth == 0 else self._annealing.allows(context)):
            if node.bound >= self._cutoff(context) or context.time_left <= 0:
                break
            run = TimeSlice(context)
            self._anneal(dual, int(self._sweeps), context)
            self._sweeps = min(2 * self._sweeps, max(2.0, _CELLS_PER_RUN / self._cells))
            self._annealing.spend(run.elapsed)

    def tighten(self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context) -> None:
        if self._step:
            node.bound = self._step * math.ceil(node.bound / self._step - 1e-6)
        if node.bound < context.cutoff and self._cells * self._shape[1] < _CELLS_PER_RUN:
            assert dual.evaluation is not None
            costs, work = self._work_costs(dual.multipliers), np.asarray(dual.evaluation.primal, np.int64)
            fix_by_cost(self._planes, costs, node.lower, node.upper, work, self._cutoff(context) - dual.bound)

    def decode(self, values: Integers) -> dict[str, Any]:
        total, plans = cheapest_plans(self._planes, np.zeros(self._shape), values, values)
        if total == math.inf:
            raise distbb.Infeasible("a plane cannot do this work")
        return _schedule(plans)

    def _work_costs(self, multipliers: Vector) -> Vector:
        return np.outer(self._capacities, multipliers)

    def _cheapest_work(self, node: distbb.LagrangianNode, multipliers: Vector) -> tuple[float, Any]:
        total, plans = cheapest_plans(self._planes, self._work_costs(multipliers), node.lower, node.upper)
        if total == math.inf:
            raise distbb.Infeasible("a plane cannot do the work that is fixed")
        return total, plans > 0

    def _cutoff(self, context: distbb.Context) -> float:
        """A bound above the last multiple of the step below the cutoff rounds up to the cutoff."""
        if not self._step or math.isinf(context.cutoff):
            return context.cutoff
        return min(context.cutoff, self._step * (math.ceil(context.cutoff / self._step - 1e-9) - 1 + 1e-4))

    def _demand_prices(self, multipliers: Vector) -> Vector:
        return multipliers

    def _anneal(self, dual: distbb.DualResult, sweeps: int, context: distbb.Context) -> None:
        prices = self._demand_prices(dual.multipliers)
        by_period = np.array([self.demand, self.shortage_cost, self.surplus_cost, prices])
        temperature = _TEMPERATURE * self.shortage_cost.mean() * self._capacities.mean()
        shares, seed = dual.primal[: self._shape[0]], int(context.rng.integers(1 << 62))
        cost, plans = anneal(self._planes, self._capacities, by_period, shares, sweeps, temperature, seed)
        if cost < context.cutoff:
            context.offer(_schedule(plans))


def _schedule(plans: Integers) -> dict[str, Any]:
    return {
        name: [np.flatnonzero(plan == mark).tolist() for plan in plans]
        for name, mark in (("work", 1), ("maintenance", -1))
    }


def _optimum_step(capacities: Vector, by_period: Vector) -> float:
    """A number of which the optimum is a multiple, or 0.

    Idling is always allowed. So if all have one capacity, which divides each demand, some optimum has no surplus.
    """
    if (by_period % 1).any() or (capacities % 1).any() or by_period[0].sum() * by_period[1].max() > 1e9:
        return 0.0
    unit = math.gcd(*map(int, [*capacities, *by_period[0]]))
    costs = by_period[1] if (capacities == unit).all() else by_period[1:].ravel()
    return float(unit * math.gcd(*map(int, costs)))
