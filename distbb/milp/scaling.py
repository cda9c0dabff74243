"""Moves the origin to where the variables are, and chooses units for them and the rows.

Units are powers of two, so that scaling is exact. Ordinary numbers are left as they are.
"""

from dataclasses import replace

import numpy as np

from .arrays import Milp, Vector
from .tolerances import FEASIBLE, HUGE, NOISE, SOLVER, WHOLE

_FAR = 2.0**10
_ROUNDS = 20
_ORDINARY = 2.0**7
_REVISION = 2.0**10
_LARGEST_ENTRY = 2.0**40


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
    """The model in x - `origin`, with no fixed terms; and the size of all that went into each row's sides."""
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


def variable_units(milp: Milp, cancelled: Vector, origin: Vector) -> Vector:
    """How large each continuous variable's values are likely to be.

    Its limits tell, and so does each of its rows: by the side, or else by the smallest of the terms. Big Ms and
    stand-ins for infinity are always too large, so huge evidence counts only where there is no other. A side that
    is small beside the terms `cancelled` into it may be noise, and tells nothing. So may a limit beside its `origin`.
    """
    if milp.integer.all():
        return np.ones(len(milp.costs))
    weights, columns, rows = np.abs(milp.matrix.data), milp.matrix.indices, milp.entry_rows
    sides = np.fmin(*(_evidence(side, SOLVER * cancelled) for side in (milp.row_lower, milp.row_upper)))
    limits = np.concatenate([_evidence(limit, SOLVER * np.abs(origin)) for limit in (milp.lower, milp.upper)])
    owners = np.concatenate([columns, np.tile(np.arange(len(milp.costs)), 2)])
    units = np.where(milp.integer, 1.0, np.inf)
    for _ in range(_ROUNDS):
        smallest = milp.row_extremes(weights * units[columns])[0]
        evidence = np.append(np.where(np.isnan(sides), smallest, sides)[rows] / weights, limits)
        least, most = np.full(len(units), np.inf), np.zeros(len(units))
        np.fmin.at(least, owners, evidence)
        np.maximum.at(most, owners, np.where(evidence < HUGE, evidence, 0.0))
        guess = np.maximum(least, np.minimum(most, 1.0))
        # Only a large revision counts, or a cycle of rows would shrink the units a little in every round.
        if not (revised := ~milp.integer & (_REVISION * guess < units)).any():
            break
        units[revised] = guess[revised]
    return _power_of_two(np.where(np.isfinite(units), units, 1.0))


def scaled(milp: Milp, units: Vector) -> Milp:
    """The model in x / `units`, with each row in units between its smallest and its largest coefficient."""
    weights = milp.matrix.data * units[milp.matrix.indices]
    least, greatest = milp.row_extremes(np.abs(weights))
    sizes = np.maximum(np.maximum(least, np.minimum(greatest, 1.0)), greatest / _LARGEST_ENTRY)
    rows = _power_of_two(np.where(greatest > 0, sizes, 1.0))
    # Whole coefficients of whole variables are exact as they are, and solvers make use of that.
    is_whole = milp.row_sums(~milp.integer[milp.matrix.indices] | (weights != np.rint(weights))) == 0
    rows[is_whole & (greatest < _ORDINARY**2)] = 1.0
    return replace(
        milp,
        costs=milp.costs * units,
        lower=milp.lower / units,
        upper=milp.upper / units,
        matrix=milp.with_entries(weights / rows[milp.entry_rows]),
        row_lower=milp.row_lower / rows,
        row_upper=milp.row_upper / rows,
        cancelled=milp.cancelled / rows,
    )


def without_traces(milp: Milp) -> Milp:
    """Terms and sides such as 1e-17, which a modeller's arithmetic left where 0 was meant, become 0."""
    weights, columns = milp.matrix.data, milp.matrix.indices
    reach = np.abs(weights) * np.maximum(np.abs(milp.lower), np.abs(milp.upper))[columns]
    greatest = milp.row_extremes(np.where(np.isfinite(reach), reach, np.abs(weights)))[1]
    is_trace = (reach <= NOISE * greatest[milp.entry_rows]) & (reach <= NOISE)
    least = np.minimum(1.0, milp.row_extremes(np.where(is_trace, np.inf, np.abs(weights)))[0])
    lower, upper = (np.where(np.abs(side) <= NOISE * least, 0.0, side) for side in (milp.row_lower, milp.row_upper))
    return replace(milp, matrix=milp.with_entries(np.where(is_trace, 0.0, weights)), row_lower=lower, row_upper=upper)


def _evidence(values: Vector, noise: Vector | float) -> Vector:
    return np.where(np.isfinite(values) & (np.abs(values) > noise), np.abs(values), np.nan)


def _power_of_two(sizes: Vector) -> Vector:
    return np.where((sizes > _ORDINARY) | (sizes < 1 / _ORDINARY), np.exp2(np.frexp(sizes)[1] - 1.0), 1.0)
