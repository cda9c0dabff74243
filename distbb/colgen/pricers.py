"""Calls the user's pricers, and checks what they answer."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import SearchError
from .columns import Column, ColumnPool
from .model import INTEGRAL, Model
from .node import Region, recedes
from .records import Priced, Pricing, Vector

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

    def initial(self, block: int, point: ArrayLike) -> Column:
        part = self._model.parts[block]
        request = Pricing(block=block, costs=part.costs, lower=part.lower, upper=part.upper, target=0.0, seconds=0.0)
        return self._checked(request, Priced([point], -math.inf)).columns[0]

    def quickly(self, request: Pricing) -> Answer:
        assert self._quick is not None
        return self._checked(request, Priced(list(self._quick(request)), -math.inf))

    def exactly(self, requests: Sequence[Pricing]) -> tuple[list[Answer], float]:
        """The answers, and the seconds that they took."""
        started = time.monotonic()
        answers = [self._checked(*pair) for pair in zip(requests, self._exact(requests), strict=True)]
        seconds = time.monotonic() - started
        if seconds > _SLOW * len(requests):
            self.hard_won += (column for answer in answers for column in answer.columns[:1] if not column.is_ray)
        return answers, seconds

    def _checked(self, request: Pricing, priced: Priced) -> Answer:
        name, part = f"the pricer of block {request.block}", self._model.parts[request.block]
        if not isinstance(priced, Priced):
            raise SearchError(f"{name} should return a distbb.Priced, but returned {priced!r:.80}")
        if math.isnan(priced.bound):
            raise SearchError(f"{name} gave a bound that is NaN")
        points = []
        for given in priced.points:
            raw = _vector(given, part.size, name)
            point = (
                np.minimum(np.maximum(np.where(part.integer, np.rint(raw), raw), request.lower), request.upper) + 0.0
            )
            if (
                point.tobytes() != raw.tobytes()
                and (np.abs(point - raw) > 10 * INTEGRAL * np.maximum(1.0, np.abs(raw))).any()
            ):
                raise SearchError(f"{name} gave a point that is fractional, or outside the request's lower and upper")
            points.append((float(request.costs @ point), point))
            self.pool.add(request.block, point)
        points.sort(key=lambda pair: pair[0])
        columns, costs = [Column(request.block, point) for _, point in points], [cost for cost, _ in points]
        bound = min([float(priced.bound), *costs[:1]])
        for given in priced.rays:
            ray = _vector(given, part.size, name)
            region = Region(request.block, request.lower, request.upper)
            if part.copies > 1 or part.optional or not ray.any() or not recedes(region, ray[None]).all():
                raise SearchError(f"{name} gave a ray that its limits or its number of copies do not allow")
            columns.append(Column(request.block, ray / np.abs(ray).max(), is_ray=True))
            costs.append(float(request.costs @ columns[-1].values))
        return Answer(columns, costs, bound)


def _vector(given: ArrayLike, size: int, name: str) -> Vector:
    vector = np.asarray(given, np.float64)
    if vector.shape != (size,) or not np.isfinite(vector).all():
        raise SearchError(f"{name} should give vectors of {size} finite numbers, but gave {given!r:.80}")
    return vector
