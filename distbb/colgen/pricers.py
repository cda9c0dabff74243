"""Calls the user's pricers, and checks what they answer."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import SearchError
from ..milp.tolerances import SLACK
from .answers import bound_beside, checked_bound, checked_point, finite_vector, pricer_of
from .columns import Column, ColumnPool
from .model import INTEGRAL, Model
from .node import Region, recedes
from .records import Priced, Pricing

_SLOW = 0.003  # seconds per request: far more than it costs a crew to take in a column


class Answer(NamedTuple):
    columns: list[Column]
    """The points, cheapest first, and then the rays."""
    costs: list[float]
    bound: float


class Pricers:
    def __init__(
        self,
        model: Model,
        pool: ColumnPool,
        exact: Callable[[Sequence[Pricing]], list[Priced]],
        quick: Callable[[Pricing], Iterable[ArrayLike]] | None,
    ) -> None:
        self.pool = pool
        self.has_quick = quick is not None
        self.hard_won: list[Column] = []
        """The best points of exact rounds that took long, which other workers would be glad of."""
        self._model = model
        self._exact = exact
        self._quick = quick
        self._last_round: tuple[Sequence[Pricing], list[Answer]] = [], []

    def initial(self, block: int, point: ArrayLike) -> Column:
        part = self._model.parts[block]
        request = Pricing(block=block, costs=part.costs, lower=part.lower, upper=part.upper, target=0.0, seconds=0.0)
        return self._of_points(request, [point], f"`initial_points`, for block {block},").columns[0]

    def quickly(self, request: Pricing) -> Answer:
        assert self._quick is not None
        name = f"`quick_price`, the quick pricer of block {request.block},"
        if not isinstance(points := self._quick(request), Iterable):
            raise SearchError(f"{name} should return a list of points, but returned {points!r:.80}")
        return self._of_points(request, points, name)

    def exactly(self, requests: Sequence[Pricing]) -> tuple[list[Answer], float]:
        """The answers, and the seconds that they took."""
        started = time.monotonic()
        answers = [self._checked(*pair) for pair in zip(requests, self._exact(requests), strict=True)]
        seconds, self._last_round = time.monotonic() - started, (requests, answers)
        if seconds > _SLOW * len(requests):
            self.hard_won += (column for answer in answers for column in answer.columns[:1] if not column.is_ray)
        return answers, seconds

    def confirm_last_round(self) -> None:
        """Hold each finite bound that came without a point against one, which is asked for with no target."""
        bare = [
            (replace(request, target=math.inf), answer.bound)
            for request, answer in zip(*self._last_round, strict=True)
            if math.isfinite(answer.bound) and not answer.columns
        ]
        for (request, bound), priced in zip(bare, self._exact([request for request, _ in bare]), strict=True):
            for column in self._checked(request, priced).columns[:1]:
                if not column.is_ray:
                    bound_beside(request, bound, column.values, "which it gave when asked for any point")

    def _checked(self, request: Pricing, priced: Priced) -> Answer:
        bound, name, part = checked_bound(request, priced), pricer_of(request), self._model.parts[request.block]
        columns, costs, _ = self._of_points(request, priced.points, name)
        if columns and bound > costs[0]:
            bound = bound_beside(request, bound, columns[0].values, "which it gave beside that bound")
        region = Region(request.block, request.lower, request.upper)
        for known in self.pool.cheapest(region, request.costs, bound - SLACK * min(abs(bound), 1e15), 1):
            bound = bound_beside(request, bound, known, "which an earlier answer or `initial_points` gave")
        for given in priced.rays:
            ray = finite_vector(given, part.size, name)
            if part.copies > 1 or part.optional or not ray.any() or not recedes(region, ray[None]).all():
                raise SearchError(f"{name} gave a ray that its limits or its number of copies do not allow")
            columns.append(Column(request.block, ray := ray / np.abs(ray).max(), is_ray=True))
            costs.append(float(request.costs @ ray))
            if math.isfinite(bound) and costs[-1] < -INTEGRAL * max(1.0, np.abs(request.costs) @ np.abs(ray)):
                raise SearchError(
                    f"{name} claimed the bound {bound:.10g}, but along its ray the cost falls by {-costs[-1]:.10g} "
                    "a step. The bound beside such a ray is -inf"
                )
        return Answer(columns, costs, bound)

    def _of_points(self, request: Pricing, given: Iterable[ArrayLike], name: str) -> Answer:
        """An answer that proves nothing. Its points go into the pool."""
        integer, points = self._model.parts[request.block].integer, []
        for raw in given:
            point = checked_point(request, raw, integer, name)
            points.append((float(request.costs @ point), point))
            self.pool.add(request.block, point)
        points.sort(key=lambda pair: pair[0])
        return Answer([Column(request.block, point) for _, point in points], [cost for cost, _ in points], -math.inf)
