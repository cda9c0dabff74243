"""A fleet of a few capacities, searched first by how many planes of each capacity work in each period.

Branching on one plane achieves little, since a similar one takes its place. The counts follow the planes as more
rows of integer variables. Each has a multiplier, and each period picks its cheapest whole counts, which is a
stronger bound than one multiplier per demand gives.
"""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

import distbb

from .instance import Instance, Options
from .planes import Vector
from .problem import Fleet

_MOST_CHOICES = 200_000
_FRACTIONAL = 0.05


def has_few_capacities(instance: Instance) -> bool:
    sizes = Counter(plane.capacity for plane in instance.planes).values()
    return 1 < len(sizes) <= 4 and len(instance.demand) * math.prod(size + 1 for size in sizes) <= _MOST_CHOICES


class CountedFleet(Fleet):
    def __init__(self, instance: Instance, options: Options) -> None:
        super().__init__(instance, options)
        self._kinds, self._kind_of, sizes = np.unique(self._capacities, return_inverse=True, return_counts=True)
        self._members = 1.0 * (self._kind_of == np.arange(len(sizes))[:, None])
        self._choices = np.indices((sizes + 1).tolist(), np.float64).reshape(len(sizes), -1)
        excess = self._kinds @ self._choices - self.demand[:, None]
        self._choice_costs = np.maximum(self.surplus_cost[:, None] * excess, -self.shortage_cost[:, None] * excess)

    def solve_root_dual(self, settings: distbb.DualSettings | None = None) -> distbb.DualResult:
        """That of the general form, with one multiplier per demand."""
        return Fleet(self._instance, Options(method="bundle")).solve_root_dual(settings)

    def variable_bounds(self) -> tuple[Vector, Vector]:
        upper = np.vstack([np.ones(self._shape), self._members @ np.ones(self._shape)])
        return np.zeros_like(upper), upper

    def multiplier_bounds(self) -> tuple[Vector, float]:
        return np.full(len(self._kinds) * self._shape[1], -np.inf), np.inf

    def initial_multipliers(self) -> Vector:
        return np.outer(self._kinds, super().initial_multipliers()).ravel()

    def propagate(self, node: distbb.LagrangianNode, context: distbb.Context) -> None:
        super().propagate(node, context)
        planes = self._shape[0]
        least = node.lower[planes:] = np.maximum(node.lower[planes:], self._members @ node.lower[:planes])
        most = node.upper[planes:] = np.minimum(node.upper[planes:], self._members @ node.upper[:planes])
        allowed = (least[..., None] <= self._choices[:, None]) & (self._choices[:, None] <= most[..., None])
        node.scratch = np.where(allowed.all(axis=0), self._choice_costs, np.inf)

    def oracle(self, node: distbb.LagrangianNode, multipliers: Vector) -> distbb.Evaluation:
        total, work = self._cheapest_work(node, multipliers)
        costs = self._count_costs(node, multipliers)
        counts = self._choices[:, costs.argmin(axis=1)]
        rows = (self._members @ work - counts).ravel()
        return distbb.Evaluation(total + costs.min(axis=1).sum(), rows, np.concatenate([work, counts]))

    def tighten(self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context) -> None:
        super().tighten(node, dual, context)
        costs, planes = self._count_costs(node, dual.multipliers), self._shape[0]
        useful = costs - costs.min(axis=1, keepdims=True) < self._cutoff(context) - dual.bound
        node.lower[planes:] = np.where(useful, self._choices[:, None], planes + 1).min(axis=2)
        node.upper[planes:] = np.where(useful, self._choices[:, None], 0).max(axis=2)

    def branch(
        self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context
    ) -> Iterable[distbb.LagrangianNode]:
        planes = self._shape[0]
        counts = np.clip(dual.primal, node.lower, node.upper)[planes:]
        distance = np.abs(counts - np.rint(counts))
        if distance.max() < _FRACTIONAL:
            return super().branch(node, dual, context)
        # A unit of mismatch costs more than its multiplier says by at least this, on the cheaper side.
        prices = self._demand_prices(dual.multipliers)
        penalties = np.minimum(self.surplus_cost - prices, self.shortage_cost + prices)
        kind, period = np.unravel_index((distance * (penalties + 0.1 * penalties.mean() + 1e-9)).argmax(), counts.shape)
        index, below = (planes + kind, period), math.floor(counts[kind, period])
        return node.child(index, upper=below), node.child(index, lower=below + 1)

    def _work_costs(self, multipliers: Vector) -> Vector:
        return multipliers.reshape(len(self._kinds), -1)[self._kind_of]

    def _demand_prices(self, multipliers: Vector) -> Vector:
        mean = multipliers.reshape(len(self._kinds), -1).sum(axis=0) / self._kinds.sum()
        return np.asarray(np.clip(mean, -self.shortage_cost, self.surplus_cost))

    def _count_costs(self, node: distbb.LagrangianNode, multipliers: Vector) -> Vector:
        return node.scratch - multipliers.reshape(len(self._kinds), -1).T @ self._choices  # type: ignore[no-any-return]
