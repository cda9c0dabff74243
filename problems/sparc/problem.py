"""The default search: first how many subcarriers each user gets, then who gets each, quietest first.

A node's data is (counts, owners), both as far as they are decided. With differing bandwidths there are no counts.
Below the counts, the bound is the Lagrangian of the demands.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

import distbb

from .check import check
from .counts import bound_next_counts, relax
from .instance import Instance, Solution
from .swaps import greedy, improve
from .water import Channel, Indices, Vector, allocate, common_level, weighted_rates

_KICKED_PAIRS = 500_000
_SETTINGS = distbb.DualSettings(iteration_limit=60, tolerance=1e-8, cutoff_tolerance=0.02)
_KICKS = 10


class SparcProblem(distbb.Problem):
    """What both methods share: the sorted data, exact powers for an assignment, and the source's pre-processing."""

    sense = "max"

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        widths = np.array(instance.bandwidths) / math.log(2)
        floors = np.array(instance.noise) / widths
        self._subcarriers, self._users = np.argsort(floors), np.argsort(instance.demand)
        widths, floors = widths[self._subcarriers], floors[self._subcarriers]
        self._channel = Channel(widths, floors, np.log(floors), instance.power, np.sort(instance.demand))
        self._level = common_level(widths, floors, instance.power)
        # Where noise is far above the power, a power is the small difference of a level and a floor.
        self._rounding = 1e-10 + 2e-15 * self._level * float(widths[floors <= self._level].sum()) / instance.power

    @cached_property
    def _root_bound(self) -> float:
        """The total rate of water-filling, which heeds no demand."""
        return weighted_rates(self._channel, np.zeros_like(self._subcarriers), np.zeros(len(self._users)))[0]

    @cached_property
    def _least_total(self) -> float:
        """Every solution carries more, so a bound that comes down to it proves that there is none."""
        return math.fsum(self._instance.demand) * (1 - 10 * self._rounding)

    def objective(self, solution: Any) -> float:
        return check(self._instance, Solution.model_validate(solution))

    def _cutoff(self, context: distbb.Context) -> float:
        """With an allowance for rounding: very many assignments tie."""
        return max(self._least_total, context.cutoff * (1 + self._rounding))

    def _preprocess(self, context: distbb.Context) -> bool:
        """Whether water-filling settles it: the demands pass its total, or an assignment meets them at its powers."""
        if self._root_bound > self._least_total:
            self._improve(greedy(self._channel, self._level), self._root_bound, 3, context)
        return self._root_bound <= self._cutoff(context)

    def _improve(self, owners: Indices, bound: float, kicks: int, context: distbb.Context) -> None:
        chosen = context.rng.integers(len(owners), size=(min(kicks, _KICKED_PAIRS // len(owners) ** 2), 4))
        rate, owners = improve(self._channel, owners, self._level, bound * (1 - self._rounding), chosen)
        if rate > context.cutoff:
            self._offer(owners, context)

    def _offer(self, owners: Indices, context: distbb.Context) -> None:
        rate, _, powers = allocate(self._channel, owners)
        if rate > context.cutoff:
            places = np.argsort(self._subcarriers)
            solution = {"user": self._users[owners[places]].tolist(), "power": powers[places].tolist()}
            try:
                self.objective(solution)
            except distbb.Infeasible:  # rounding; the callers would go on as if this assignment were settled
                raise distbb.Unresolved from None
            context.offer(solution)


class SparcSearch(SparcProblem, distbb.LagrangianProblem):
    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._has_counts = len(set(instance.bandwidths)) == 1

    def variable_bounds(self) -> tuple[list[int], list[int]]:
        return [], []

    def multiplier_bounds(self) -> tuple[Vector, float]:
        return np.zeros(len(self._users)), 1e12

    def dual_settings(self, node: distbb.LagrangianNode, context: distbb.Context) -> distbb.DualSettings:
        return _SETTINGS

    def propagate(self, node: distbb.LagrangianNode, context: distbb.Context) -> None:
        if node.data is None:
            if self._preprocess(context):
                raise distbb.Infeasible("pre-processing has settled it")
            node.data, node.bound = ((), ()), self._root_bound
        counts, owners = (np.array(decided, np.int64) for decided in node.data)
        if len(owners) == len(self._subcarriers):
            self._offer(owners, context)
            raise distbb.Infeasible("its one assignment has been offered")
        left = None
        if self._has_counts and len(counts) == len(self._users) - 1:
            if not len(owners):
                bound, start, node.multipliers = relax(self._channel, counts)
                self._improve(start, bound, _KICKS, context)
            left = np.append(counts, len(self._subcarriers) - counts.sum()) - np.bincount(
                owners, minlength=len(self._users)
            )
        node.cutoff, node.scratch = self._cutoff(context), (owners, left)

    def branch_early(self, node: distbb.LagrangianNode, context: distbb.Context) -> list[distbb.LagrangianNode] | None:
        if not self._has_counts or node.scratch[1] is not None:
            return None
        counts = node.data[0]
        bounds = bound_next_counts(self._channel, np.array(counts, np.int64))
        useful = np.flatnonzero(bounds > node.cutoff).tolist()
        return [replace(node, bound=bounds[count], data=((*counts, count), ())) for count in useful]

    def oracle(self, node: distbb.LagrangianNode, multipliers: Vector) -> distbb.Evaluation:
        value, excess = weighted_rates(self._channel, self._assignment(node, multipliers), multipliers)
        return distbb.Evaluation(value, excess)

    def heuristics(self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context) -> None:
        self._improve(self._assignment(node, dual.multipliers), node.bound, _KICKS // 3, context)

    def branch(
        self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context
    ) -> Iterator[distbb.LagrangianNode]:
        (counts, owners), left = node.data, node.scratch[1]
        for user in np.argsort(-dual.multipliers).tolist():
            if left is None or left[user]:
                child = replace(node, data=(counts, (*owners, user)))
                rest = None if left is None else left - (np.arange(len(left)) == user)
                child.scratch = np.array(child.data[1], np.int64), rest
                child.bound = self.oracle(child, dual.multipliers).value
                if child.bound > self._cutoff(context):
                    yield child

    def _assignment(self, node: distbb.LagrangianNode, multipliers: Vector) -> Indices:
        """A subcarrier is worth more to a user with a larger multiplier, and the more so the quieter it is."""
        owners, left = node.scratch
        if left is None:
            return np.append(owners, np.full(len(self._subcarriers) - len(owners), multipliers.argmax()))
        order = np.argsort(-multipliers)
        return np.concatenate([owners, np.repeat(order, left[order])])
