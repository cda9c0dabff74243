"""Removes what the follower never chooses and what never binds, and scales the rows by powers of two.

Stored nodes count the variables and rows that this leaves, so a change here changes their format.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from distbb.milp.arrays import Indices, Mask, Milp, Vector
from distbb.milp.tolerances import FEASIBLE, ROUNDING

from .._models.check import TERM_NOISE
from .levels import Levels

_SMALLEST_ENTRY = 1 / 8


@dataclass(frozen=True)
class Presolved:
    levels: Levels
    kept: Indices
    fixed: Vector
    """The original's point, with 0 for the variables that were kept."""
    units: Vector
    """What each row was divided by."""

    def restored(self, point: Vector) -> Vector:
        whole = self.fixed.copy()
        whole[self.kept] = point
        return whole


def presolve(levels: Levels) -> Presolved:
    milp = levels.milp
    lower = np.where(milp.integer, np.ceil(milp.lower - FEASIBLE), milp.lower) + 0.0
    upper = np.where(milp.integer, np.floor(milp.upper + FEASIBLE), milp.upper) + 0.0
    while (lower <= upper).all():
        milp = _without_idle_sides(replace(milp, lower=lower, upper=upper))
        falls, rises = (_goes_to_limit(milp, levels, way) for way in (-1.0, 1.0))
        if not (falls | rises).any():
            break
        lower, upper = np.where(rises, upper, lower), np.where(falls, lower, upper)
    is_kept = lower != upper
    is_kept[0] |= not is_kept.any()
    fixed = np.where(is_kept, 0.0, lower)
    terms = milp.matrix.data * fixed[milp.matrix.indices]
    taken = np.array([math.fsum(row) for row in np.split(terms, milp.matrix.indptr[1:])[:-1]])
    milp = replace(milp, lower=lower, upper=upper, row_lower=milp.row_lower - taken, row_upper=milp.row_upper - taken)
    rows = np.flatnonzero(np.isfinite(milp.row_lower) | np.isfinite(milp.row_upper))
    leeway = levels.leeway + TERM_NOISE * milp.row_sums(np.abs(terms))
    small = replace(levels, milp=milp, leeway=leeway).part(rows, kept := np.flatnonzero(is_kept))
    milp, units = small.milp, unit_of(*small.milp.row_extremes(np.abs(small.milp.matrix.data)))
    matrix = milp.with_entries(milp.matrix.data / units[milp.entry_rows])
    milp = replace(milp, matrix=matrix, row_lower=milp.row_lower / units, row_upper=milp.row_upper / units)
    return Presolved(replace(small, milp=milp, leeway=small.leeway / units), kept, fixed, units)


def unit_of(least: Vector, greatest: Vector) -> Vector:
    """Brings a row's greatest entry to 1 if its least stays well above the tolerances. So a big M earns no slack."""
    size = np.minimum(greatest, least / _SMALLEST_ENTRY)
    return np.exp2(np.floor(np.log2(np.where(size > 0, size, 1.0))))


def _without_idle_sides(milp: Milp) -> Milp:
    ends = milp.matrix.data * milp.lower[milp.matrix.indices], milp.matrix.data * milp.upper[milp.matrix.indices]
    sides = []
    for sign, terms, side in ((-1.0, np.minimum(*ends), milp.row_lower), (1.0, np.maximum(*ends), milp.row_upper)):
        noise = ROUNDING * milp.row_sums(np.abs(np.where(np.isfinite(terms), terms, 0.0)))
        is_idle = sign * milp.row_sums(terms) <= sign * side + np.minimum(noise, FEASIBLE)
        sides.append(np.where(is_idle, sign * np.inf, side))
    return replace(milp, row_lower=sides[0], row_upper=sides[1])


def _goes_to_limit(milp: Milp, levels: Levels, way: float) -> Mask:
    """The follower's variables that gain this way, with none of its rows to stop them."""
    rows, is_free = milp.entry_rows, np.ones(len(milp.costs), bool)
    side = np.where(way * milp.matrix.data > 0, milp.row_upper[rows], milp.row_lower[rows])
    is_free[milp.matrix.indices[levels.obeyed[rows] & np.isfinite(side)]] = False
    has_limit = np.isfinite(milp.upper if way > 0 else milp.lower) & (milp.lower < milp.upper)
    return np.asarray((way * levels.follower_costs < 0) & is_free & has_limit)
