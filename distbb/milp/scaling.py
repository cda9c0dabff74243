"""Units for variables and rows, as powers of two, so that scaling is exact. Ordinary numbers are left as they are."""

from dataclasses import replace

import numpy as np

from .arrays import Milp, Vector
from .tolerances import HUGE, NOISE, SOLVER

_ROUNDS = 20
_ORDINARY = 2.0**7
_REVISION = 2.0**10
_LARGEST_ENTRY = 2.0**40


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


def without_dust(milp: Milp) -> Milp:
    """Terms and sides such as 1e-17, which a modeller's arithmetic left where 0 was meant, become 0."""
    weights, columns = milp.matrix.data, milp.matrix.indices
    reach = np.abs(weights) * np.maximum(np.abs(milp.lower), np.abs(milp.upper))[columns]
    greatest = milp.row_extremes(np.where(np.isfinite(reach), reach, np.abs(weights)))[1]
    dust = (reach <= NOISE * greatest[milp.entry_rows]) & (reach <= NOISE)
    least = np.minimum(1.0, milp.row_extremes(np.where(dust, np.inf, np.abs(weights)))[0])
    lower, upper = (np.where(np.abs(side) <= NOISE * least, 0.0, side) for side in (milp.row_lower, milp.row_upper))
    return replace(milp, matrix=milp.with_entries(np.where(dust, 0.0, weights)), row_lower=lower, row_upper=upper)


def _evidence(values: Vector, noise: Vector | float) -> Vector:
    return np.where(np.isfinite(values) & (np.abs(values) > noise), np.abs(values), np.nan)


def _power_of_two(sizes: Vector) -> Vector:
    return np.where((sizes > _ORDINARY) | (sizes < 1 / _ORDINARY), np.exp2(np.frexp(sizes)[1] - 1.0), 1.0)
