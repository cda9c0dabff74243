"""The method of Cacciola, Frangioni, Galli and Stea: the stage relaxation, two heuristics, 0/1 branching."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import distbb

from .base import BroadcastProblem
from .network import Floats, Ints, as_solution
from .repair import repair
from .stage_oracle import Levels, solve_stages

_INTEGRAL = 1e-6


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
