"""What can be checked of a solver's claims, by plain sums over the model's own rows."""

import math

import numpy as np

from .arrays import Mask, Milp, Vector
from .tolerances import FEASIBLE, NOISE, ROUNDING, SLACK


def cleaned(milp: Milp, point: Vector) -> Vector:
    """The point within its limits, whole where it must be, and at a limit or 0 where only noise keeps it off."""
    point = np.where(milp.integer, np.rint(point), point)
    for level in (0.0, milp.lower, milp.upper):
        point = np.where(np.abs(point - level) <= NOISE, level, point)
    return np.asarray(np.minimum(np.maximum(point, milp.lower), milp.upper) + 0.0)


def broken_rows(milp: Milp, point: Vector, tolerance: float = FEASIBLE) -> Mask:
    """A big M earns its row no tolerance, since whole values times their coefficients are exact."""
    columns = milp.matrix.indices
    terms = milp.matrix.data * point[columns]
    activity = milp.row_sums(terms)
    allowed = tolerance + milp.row_sums(np.abs(terms) * np.where(milp.integer[columns], ROUNDING, NOISE))
    return ~(np.maximum(milp.row_lower - activity, activity - milp.row_upper) <= allowed)


def is_ray(milp: Milp, direction: Vector) -> bool:
    """Whether no limit or row ever stops this direction, and the cost falls along it. Units do not matter."""
    terms = milp.matrix.data * direction[milp.matrix.indices]
    change, noise = milp.row_sums(terms), NOISE * milp.row_sums(np.abs(terms))
    stopped = (
        np.isfinite(milp.lower[direction < 0]).any()
        or np.isfinite(milp.upper[direction > 0]).any()
        or np.isfinite(milp.row_lower[change < -noise]).any()
        or np.isfinite(milp.row_upper[change > noise]).any()
    )
    return not stopped and bool(milp.costs @ direction < -NOISE * (np.abs(milp.costs) @ np.abs(direction)))


def dual_bound(milp: Milp, duals: Vector) -> float:
    """The bound that follows from any duals whatever (Neumaier and Shcherbina)."""
    return max(value - ROUNDING * size for value, size in _lagrangians(milp, milp.costs, duals))


def proves_empty(milp: Milp, duals: Vector) -> bool:
    """Whether the rows, weighted by these duals, add up to one that no point within the limits meets (Farkas)."""
    return any(value > SLACK * size for value, size in _lagrangians(milp, np.zeros(len(milp.costs)), duals))


def _lagrangians(milp: Milp, costs: Vector, duals: Vector) -> list[tuple[float, float]]:
    """Values, each with the size of its terms. A dual that is only noise can cost the whole bound, so one has none."""
    duals = np.where(np.isfinite(np.where(duals > 0, milp.row_lower, milp.row_upper)), duals, 0.0)
    quiet = np.where(np.abs(duals) > NOISE * np.abs(duals).max(initial=0.0), duals, 0.0)
    return [_lagrangian(milp, costs, each) for each in ([duals] if (quiet == duals).all() else [duals, quiet])]


def _lagrangian(milp: Milp, costs: Vector, duals: Vector) -> tuple[float, float]:
    columns, weighted = milp.matrix.indices, milp.matrix.data * duals[milp.entry_rows]
    reduced = costs - np.bincount(columns, weighted, len(costs))
    sizes = np.abs(costs) + np.bincount(columns, np.abs(weighted), len(costs))
    moving, active = np.abs(reduced) > NOISE * sizes, duals != 0
    best = np.where(reduced > 0, milp.lower, milp.upper)[moving]
    if not np.isfinite(best).all():
        return -math.inf, 0.0
    sides = duals[active] * np.where(duals > 0, milp.row_lower, milp.row_upper)[active]
    return float(sides.sum() + reduced[moving] @ best), float(np.abs(sides).sum() + sizes[moving] @ np.abs(best))
