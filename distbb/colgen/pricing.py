"""The sources of columns: the user's pricers, whose answers are checked here, and the pool of their earlier points."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import SearchError
from ..milp.tolerances import SLACK
from .model import INTEGRAL, Column, Model
from .node import Region, holds, recedes
from .records import Priced, Pricing, Vector

_POOL_ENTRIES = 4_000_000
_MIN_POOL, _MAX_POOL = 16, 2000
_COSTLY = 0.003  # seconds per request: far more than it costs the other workers to take in a column
_GAP = 2e-4  # of a cost's terms: twice the gap at which MILP solvers stop by default


class ColumnPool:
    """Each block's latest points. It is only a cache: a node's result never depends on it."""

    def __init__(self, model: Model) -> None:
        entries = max(1, sum(part.size for part in model.parts))
        self._capacity = min(max(_POOL_ENTRIES // entries, _MIN_POOL), _MAX_POOL)
        self._points = [np.zeros((self._capacity, part.size)) for part in model.parts[: model.own]]
        self._slots: list[dict[bytes, int]] = [{} for _ in self._points]

    def add(self, block: int, point: Vector) -> None:
        slots, key = self._slots[block], point.tobytes()
        if key not in slots:
            slots[key] = slot = len(slots) if len(slots) < self._capacity else slots.pop(next(iter(slots)))
            self._points[block][slot] = point

    def cheapest(self, region: Region, costs: Vector, target: float, count: int) -> list[Vector]:
        """Up to `count` points of the region that cost less than `target`."""
        points = self._points[region.block][: len(self._slots[region.block])]
        values = points @ costs
        if not len(useful := (values < target).nonzero()[0]):
            return []
        useful = useful[holds(region, points[useful])]
        return list(points[useful[np.argsort(values[useful])[:count]]])


class Answer(NamedTuple):
    columns: list[Column]
    """The points, cheapest first, and then the rays."""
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
        self.costly_columns: list[Column] = []
        """The best points of exact rounds that took long. These are worth sharing with other workers."""
        self._model = model
        self._exact = exact
        self._quick = quick
        self._last_round: tuple[Sequence[Pricing], list[Answer]] = [], []

    def quickly(self, request: Pricing) -> Answer:
        assert self._quick is not None
        name = f"`quick_price`, the quick pricer of block {request.block},"
        if not isinstance(given := self._quick(request), Iterable):
            raise SearchError(f"{name} should return a list of points, but returned {given!r:.80}")
        points = _checked_points(request, given, self._model.parts[request.block].integer, name)
        return Answer(self._pooled(request.block, points), -math.inf)

    def exactly(self, requests: Sequence[Pricing]) -> tuple[list[Answer], float]:
        """The answers, and the seconds that they took."""
        started = time.monotonic()
        answers = [self._checked(*pair) for pair in zip(requests, self._exact(requests), strict=True)]
        seconds, self._last_round = time.monotonic() - started, (requests, answers)
        if seconds > _COSTLY * len(requests):
            self.costly_columns += (column for answer in answers for column in answer.columns[:1] if not column.is_ray)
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
        name, part = pricer_name(request), self._model.parts[request.block]
        points, bound = checked_answer(request, priced, part.integer)
        columns = self._pooled(request.block, points)
        region = Region(request.block, request.lower, request.upper)
        for known in self.pool.cheapest(region, request.costs, bound - SLACK * min(abs(bound), 1e15), 1):
            bound = bound_beside(request, bound, known, "which an earlier answer or `initial_points` gave")
        for given in priced.rays:
            ray = _finite_vector(given, part.size, name)
            if part.copies > 1 or part.optional or not ray.any() or not recedes(region, ray[None]).all():
                raise SearchError(f"{name} gave a ray that its limits or its number of copies do not allow")
            columns.append(Column(request.block, ray := ray / np.abs(ray).max(), is_ray=True))
            cost = float(request.costs @ ray)
            if math.isfinite(bound) and cost < -INTEGRAL * max(1.0, np.abs(request.costs) @ np.abs(ray)):
                raise SearchError(
                    f"{name} claimed the bound {bound:.10g}, but along its ray the cost falls by {-cost:.10g} "
                    "a step. The bound beside such a ray is -inf"
                )
        return Answer(columns, bound)

    def _pooled(self, block: int, points: list[Vector]) -> list[Column]:
        for point in points:
            self.pool.add(block, point)
        return [Column(block, point) for point in points]


def initial_column(model: Model, block: int, point: ArrayLike) -> Column:
    part = model.parts[block]
    request = Pricing(block=block, costs=part.costs, lower=part.lower, upper=part.upper, target=0.0, seconds=0.0)
    return Column(block, _checked_point(request, point, part.integer, f"`initial_points`, for block {block},"))


def pricer_name(request: Pricing) -> str:
    return f"`price`, the pricer of block {request.block},"


def checked_answer(request: Pricing, priced: Priced, integer: NDArray[np.bool_]) -> tuple[list[Vector], float]:
    """An exact pricer's points, cheapest first, and what is left of its bound beside them."""
    name = pricer_name(request)
    if not isinstance(priced, Priced):
        raise SearchError(f"{name} should return a distbb.Priced, but returned {priced!r:.80}")
    try:
        bound = float(priced.bound)
    except (TypeError, ValueError):
        raise SearchError(f"{name} gave the bound {priced.bound!r:.80}, which is no number") from None
    if math.isnan(bound):
        raise SearchError(f"{name} gave a bound that is NaN")
    if points := _checked_points(request, priced.points, integer, name):
        bound = bound_beside(request, bound, points[0], "which it gave beside that bound")
    return points, bound


def _checked_points(
    request: Pricing, given: Iterable[ArrayLike], integer: NDArray[np.bool_], name: str
) -> list[Vector]:
    return sorted((_checked_point(request, point, integer, name) for point in given), key=request.costs.dot)


def _finite_vector(given: ArrayLike, size: int, name: str) -> Vector:
    try:
        vector = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        vector = np.array(math.nan)
    if vector.shape != (size,) or not np.isfinite(vector).all():
        raise SearchError(f"{name} should give vectors of {size} finite numbers, but gave {given!r:.80}")
    return vector


def _checked_point(request: Pricing, given: ArrayLike, integer: NDArray[np.bool_], name: str) -> Vector:
    """The point, without the traces of a solver's tolerances."""
    raw = _finite_vector(given, len(integer), name)
    point: Vector = np.minimum(np.maximum(np.where(integer, np.rint(raw), raw), request.lower), request.upper) + 0.0
    if point.tobytes() != raw.tobytes():
        is_off = np.abs(point - raw) > 10 * INTEGRAL * np.maximum(1.0, np.abs(raw))
        if is_off[at := is_off.argmax()]:
            raise SearchError(
                f"{name} gave a point that is fractional, or outside the request's lower and upper: entry {at} is "
                f"{raw[at]:.10g}, and should be a {'whole ' * bool(integer[at])}number from {request.lower[at]:.10g} "
                f"to {request.upper[at]:.10g}"
            )
    return point


def bound_beside(request: Pricing, bound: float, point: Vector, origin: str) -> float:
    """What is left of `bound` beside a point of the block. Only tolerances may let that cost less."""
    cost = float(request.costs @ point)
    if bound <= cost or not ((request.lower <= point) & (point <= request.upper)).all():
        return bound
    sizes = np.abs(request.costs)
    if bound - cost <= _GAP * max(1.0, float(sizes @ np.abs(point))) + INTEGRAL * float(sizes.sum()):
        return cost
    shown = np.array2string(point, threshold=12, separator=", ", max_line_width=999)
    if bound == math.inf:
        raise SearchError(
            f"{pricer_name(request)} claimed with an infinite bound that no point lies within the limits, but {shown}, "
            f"{origin}, does. If no point costs less than request.target, the bound is request.target"
        )
    raise SearchError(
        f"{pricer_name(request)} claimed the bound {bound:.10g}, but the point {shown}, {origin}, costs {cost:.10g}. "
        "It must minimise request.costs · x exactly, whatever the sense, and add no cost or dual of its own: while "
        "a feasible master is sought, request.costs leaves the block's costs out. And each point given must be one "
        "that `price` allows, so give no artificial columns"
    )
