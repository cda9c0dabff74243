"""What both methods share: the sorted data, exact powers for an assignment, and the source's pre-processing."""

import math
from typing import Any

import numpy as np

import distbb

from .check import check
from .instance import Instance, Solution
from .swaps import greedy, improve
from .water import Channel, Indices, allocate, common_level, weighted_rates

_KICKED_PAIRS = 500_000


class SparcProblem(distbb.Problem):
    sense = "max"

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        widths = np.array(instance.bandwidths) / math.log(2)
        floors = np.array(instance.noise) / widths
        self._subcarriers, self._users = np.argsort(floors), np.argsort(instance.demand)
        widths, floors = widths[self._subcarriers], floors[self._subcarriers]
        self._channel = Channel(widths, floors, np.log(floors), instance.power, np.sort(instance.demand))
        self._level = common_level(widths, floors, instance.power)
        self._ceiling = weighted_rates(self._channel, np.zeros(len(widths), np.int64), np.zeros(len(self._users)))[0]
        # Where noise is far above the power, a power is the small difference of a level and a floor.
        self._rounding = 1e-10 + 2e-15 * self._level * float(widths[floors <= self._level].sum()) / instance.power
        self._floor = math.fsum(instance.demand) * (1 - 10 * self._rounding)
        """Every solution carries more, so a bound that comes down to it proves that there is none."""

    def objective(self, solution: Any) -> float:
        return check(self._instance, Solution.model_validate(solution))

    def _cutoff(self, context: distbb.Context) -> float:
        """With an allowance for rounding: very many assignments tie."""
        return max(self._floor, context.cutoff * (1 + self._rounding))

    def _preprocess(self, context: distbb.Context) -> bool:
        """Whether water-filling settles it: the demands pass its total, or an assignment meets them at its powers."""
        if self._ceiling > self._floor:
            self._improve(greedy(self._channel, self._level), self._ceiling, 3, context)
        return self._ceiling <= self._cutoff(context)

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
