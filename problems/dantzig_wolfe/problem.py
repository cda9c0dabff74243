"""Branch-and-price on a model's Dantzig-Wolfe reformulation."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

import distbb

from .check import TOLERANCE
from .compact import CompactSearch
from .instance import Instance, Options
from .knapsack import KnapsackPricer
from .milp import Milp, Vector
from .pricing import ScipPricer
from .reformulation import Reformulation
from .relaxation import solve_relaxation

_RELAXATION_SECONDS = 1.0

Values = dict[str, dict[str, float]]


class Pricer(Protocol):
    def price(self, request: distbb.Pricing) -> distbb.Priced: ...


class DantzigWolfe(distbb.ColumnProblem):
    def __init__(self, instance: Instance, options: Options) -> None:
        self._compact_share = options.compact_share
        self.sense = instance.sense
        self._sign = 1.0 if instance.sense == "min" else -1.0
        self._offset = instance.offset
        self._names = [variable.name for variable in instance.variables]
        self._positions = {name: position for position, name in enumerate(self._names)}
        self._milp = Milp.of(instance)
        self._reformulation = Reformulation(instance, self._milp)
        self.granularity = _granularity(self._milp, instance.offset)

    def setup(self) -> None:
        self._pricers: dict[int, Pricer] = {}
        self._compact = CompactSearch(replace(self._milp, costs=self._sign * self._milp.costs), self._compact_share)

    def master(self) -> distbb.Master:
        return self._reformulation.master(self._offset)

    def initial_duals(self) -> Vector | None:
        compact = self._reformulation.compact()
        solution = solve_relaxation(replace(compact, costs=self._sign * compact.costs), _RELAXATION_SECONDS)
        return solution and self._sign * np.array(solution.row_dual[: len(self._reformulation.row_lower)])  # type: ignore[no-any-return]

    def price(self, request: distbb.Pricing) -> distbb.Priced:
        if request.block not in self._pricers:
            block = self._reformulation.blocks[request.block].milp
            self._pricers[request.block] = KnapsackPricer.recognise(block) or ScipPricer(block)
        return self._pricers[request.block].price(request)

    def propagate(self, node: distbb.ColumnNode, context: distbb.Context) -> None:
        if not self._compact_share:
            return
        cutoff = self._sign * (context.cutoff - self._offset)
        for point in self._compact.advance(cutoff, context.time_left, int(context.rng.integers(1 << 20))):
            context.offer(self._named(point))
        if self._compact.bound >= cutoff:
            raise distbb.Infeasible("SCIP has searched the whole model")
        node.bound = self._sign * max(self._sign * node.bound, self._compact.bound + self._sign * self._offset)

    def decode(self, points: list[list[Vector]], variables: Vector) -> Values:
        return self._named(self._reformulation.assemble(points, variables))

    def objective(self, solution: Values) -> float:
        milp, point = self._milp, np.zeros(len(self._names))
        point[[self._positions[name] for name in solution["values"]]] = list(solution["values"].values())
        for values, lower, upper in (
            (point, milp.lower, milp.upper),
            (milp.matrix @ point, milp.row_lower, milp.row_upper),
        ):
            # A little stricter than the check, so that a different order of summation cannot fail it.
            if (np.maximum(lower - values, values - upper) > 0.99 * TOLERANCE * np.maximum(1.0, np.abs(values))).any():
                raise distbb.Infeasible("a row or a variable's limit is violated")
        if (point != np.rint(point))[milp.integer].any():
            raise distbb.Infeasible("an integer variable is fractional")
        return math.fsum([self._offset, *(milp.costs * point)[point != 0]])

    def _named(self, point: Vector) -> Values:
        point = np.where(self._milp.integer, np.rint(point), point)
        used = np.flatnonzero(np.abs(point) > 1e-12)
        return {"values": {self._names[i]: int(point[i]) if self._milp.integer[i] else float(point[i]) for i in used}}


def _granularity(milp: Milp, offset: float) -> float:
    """The costs' common step, if only integer variables have costs and these have few decimals."""
    if milp.costs[~milp.integer].any():
        return 0.0
    for scale in (1, 10, 100, 1000, 10_000):
        scaled = scale * np.append(milp.costs, offset)
        if (np.abs(scaled - np.rint(scaled)) <= 4e-16 * np.abs(scaled)).all() and np.abs(scaled).max() < 2**53:
            return max(1, math.gcd(*np.rint(scaled).astype(np.int64).tolist())) / scale
    return 0.0
