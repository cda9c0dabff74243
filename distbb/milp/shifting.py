"""Moves the origin to where the variables are, and takes the fixed ones out of the rows."""

from dataclasses import replace

import numpy as np

from .arrays import Milp, Vector
from .tolerances import FEASIBLE, WHOLE

_FAR = 2.0**10


def origin_of(milp: Milp, lower: Vector, upper: Vector) -> Vector:
    """A fixed variable's value, and the nearer limit of one that is far from 0. The limits given are implied ones."""
    nearest, own = np.clip(0.0, lower, upper), np.clip(0.0, milp.lower, milp.upper)
    narrow = _FAR * (upper - lower) < np.abs(nearest)
    # Identical variables must move alike, though their implied limits may differ in the last digits.
    coarse = nearest.astype(np.float32).astype(np.float64)
    origin = np.where(np.abs(own) >= _FAR, own, 0.0)
    origin = np.where(narrow & (_FAR * np.abs(nearest - own) > np.abs(nearest)), coarse, np.where(narrow, own, origin))
    origin = np.where(milp.integer, np.where(np.abs(nearest) >= _FAR, nearest, 0.0), origin)
    return np.where(lower == upper, lower, np.where(np.abs(origin) >= _FAR, origin, 0.0))


def shifted(milp: Milp, origin: Vector) -> tuple[Milp, Vector]:
    """The model in x - `origin`, and for each row the size of the terms that went into its sides, rounded or not."""
    weights, columns = milp.matrix.data, milp.matrix.indices
    terms = weights * origin[columns]
    moved, sizes = milp.row_sums(terms), milp.row_sums(np.abs(terms))
    # A limit with decimals keeps its rounding error when it moves, though it is then small.
    is_rounded = (origin != 0) & ((milp.lower != np.rint(milp.lower)) | (milp.upper != np.rint(milp.upper)))
    is_rounded |= origin != np.rint(origin)
    # The factors must be whole: a large product of decimals may merely round to a whole number.
    exact = (milp.row_sums(((terms != 0) & (weights != np.rint(weights))) | is_rounded[columns]) == 0) & (sizes < WHOLE)
    exact &= (milp.row_lower == np.rint(milp.row_lower)) & (milp.row_upper == np.rint(milp.row_upper))
    sides = []
    for sign, side in ((-1.0, milp.row_lower), (1.0, milp.row_upper)):
        # What is left of a difference between rounded numbers must not cut off a point.
        reach = np.where(np.isfinite(side) & (sizes > 0), np.abs(side), 0.0)
        noise = np.where(exact, 0.0, milp.row_rounding() * (sizes + reach))
        sides.append(np.where(np.abs(side - moved) <= noise, 0.0, side - moved) + sign * noise)
    fixed = milp.lower == milp.upper
    emptied = milp.row_sums(~fixed[columns]) == 0
    allowed = FEASIBLE * np.minimum(1.0, milp.row_extremes(np.abs(weights))[0])
    emptied_to = np.where((sides[0] <= allowed) & (sides[1] >= -allowed), np.inf, -1.0)
    return (
        replace(
            milp,
            costs=np.where(fixed, 0.0, milp.costs),
            lower=milp.lower - origin,
            upper=milp.upper - origin,
            matrix=milp.with_entries(np.where(fixed[columns], 0.0, weights)),
            row_lower=np.where(emptied, -emptied_to, sides[0]),
            row_upper=np.where(emptied, emptied_to, sides[1]),
            cancelled=milp.cancelled + np.where(exact, 0.0, sizes),
        ),
        sizes,
    )
