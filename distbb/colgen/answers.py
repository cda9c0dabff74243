"""Checks what a user's pricer answers."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import SearchError
from .model import INTEGRAL
from .records import Priced, Pricing, Vector

_GAP = 2e-4  # of a cost's terms: twice the gap at which MILP solvers stop by default


def pricer_of(request: Pricing) -> str:
    return f"`price`, the pricer of block {request.block},"


def checked_bound(request: Pricing, priced: Priced) -> float:
    if not isinstance(priced, Priced):
        raise SearchError(f"{pricer_of(request)} should return a distbb.Priced, but returned {priced!r:.80}")
    try:
        bound = float(priced.bound)
    except (TypeError, ValueError):
        raise SearchError(f"{pricer_of(request)} gave the bound {priced.bound!r:.80}, which is no number") from None
    if math.isnan(bound):
        raise SearchError(f"{pricer_of(request)} gave a bound that is NaN")
    return bound


def finite_vector(given: ArrayLike, size: int, name: str) -> Vector:
    try:
        vector = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        vector = np.array(math.nan)
    if vector.shape != (size,) or not np.isfinite(vector).all():
        raise SearchError(f"{name} should give vectors of {size} finite numbers, but gave {given!r:.80}")
    return vector


def checked_point(request: Pricing, given: ArrayLike, integer: NDArray[np.bool_], name: str) -> Vector:
    """The point, without the traces of a solver's tolerances."""
    raw = finite_vector(given, len(integer), name)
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
            f"{pricer_of(request)} claimed with an infinite bound that no point lies within the limits, but {shown}, "
            f"{origin}, does. If no point costs less than request.target, the bound is request.target"
        )
    raise SearchError(
        f"{pricer_of(request)} claimed the bound {bound:.10g}, but the point {shown}, {origin}, costs {cost:.10g}. "
        "It must minimise request.costs · x exactly, whatever the sense, and add no cost or dual of its own: while "
        "a feasible master is sought, request.costs leaves the block's costs out. And each point given must be one "
        "that `price` allows, so give no artificial columns"
    )
