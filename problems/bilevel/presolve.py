"""Removes what the follower never chooses and what never binds, and scales the rows by powers of two.

It works in rational numbers, and the floats that it leaves are the nearest to those. Stored nodes count the variables
and rows that it leaves, so a change here changes their format.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distbb.milp import FEASIBLE, NOISE, ROUNDING, Indices, Mask, Milp, Vector

from .exact import INFINITY, Exact, Rationals, over_one_denominator, rationals
from .levels import Levels
from .rationals import read_costs

_SMALLEST_ENTRY = 1 / 8
_SMALLEST_UNIT = 2.0**-600
"""A side that is divided by this is still a float."""


class Program(NamedTuple):
    """Both levels in rational numbers."""

    model: Exact
    costs: Rationals
    follower_costs: Rationals
    """Whole numbers."""
    follower_unit: int
    """What the follower's costs have been multiplied by."""

    @classmethod
    def of(cls, levels: Levels) -> "Program":
        costs, theirs = (rationals(read_costs(each.tolist())) for each in (levels.milp.costs, levels.follower_costs))
        return cls(Exact.read(levels.milp, levels.obeyed), costs, *over_one_denominator(theirs))


@dataclass(frozen=True)
class Presolved:
    levels: Levels
    kept: Indices
    fixed: Vector
    """The original's point, with 0 for the variables that were kept."""
    units: Vector
    """What each row was divided by."""
    exact: Program | None = None
    """A pickle of run format 2 has none."""

    def program(self) -> Program:
        if self.exact is not None:
            return self.exact
        milp, units = self.levels.milp, self.units
        matrix = milp.with_entries(milp.matrix.data * units[milp.entry_rows])
        milp = replace(milp, matrix=matrix, row_lower=milp.row_lower * units, row_upper=milp.row_upper * units)
        program = Program.of(replace(self.levels, milp=milp))
        return program._replace(model=program.model.in_units(units.tolist()).rounded())

    def restored(self, point: Vector) -> Vector:
        whole = self.fixed.copy()
        whole[self.kept] = point
        return whole


def presolve(levels: Levels) -> Presolved:
    program, size = Program.of(levels), len(levels.replies)
    model, milp = program.model, program.model.as_milp(levels.milp.costs)
    rounded = model.rounded()
    lower, upper = rounded.lower, rounded.upper
    while (lower[:size] <= upper[:size]).all():
        milp = replace(milp, lower=lower[:size].astype(float), upper=upper[:size].astype(float))
        milp = _without_redundant_sides(milp, replace(model, lower=lower, upper=upper))
        falls, rises = (np.flatnonzero(_goes_to_limit(milp, levels, way)) for way in (-1.0, 1.0))
        if not len(falls) + len(rises):
            break
        lower[rises], upper[falls] = upper[rises], lower[falls]
    lower[size:][np.isinf(milp.row_lower)], upper[size:][np.isinf(milp.row_upper)] = -INFINITY, INFINITY
    is_kept = lower[:size] != upper[:size]
    is_kept[0] |= not is_kept.any()
    fixed = np.where(is_kept, 0, lower[:size])
    taken = np.append(np.zeros(size, object), model.matrix.times(fixed))
    rows = np.isfinite(milp.row_lower) | np.isfinite(milp.row_upper)
    model = replace(model, lower=lower - taken, upper=upper - taken).part(rows, is_kept)
    costs = levels.milp.costs[is_kept]
    small = model.as_milp(costs)
    units = row_unit(*small.row_extremes(np.abs(small.matrix.data)))
    model, theirs = model.in_units(units.tolist()).rounded(), program.follower_costs[is_kept]
    floats = np.asarray(theirs / program.follower_unit, np.float64)
    levels = Levels(model.as_milp(costs), levels.replies[is_kept], levels.obeyed[rows], floats)
    program = Program(model, program.costs[is_kept], theirs, program.follower_unit)
    return Presolved(levels, np.flatnonzero(is_kept), fixed.astype(float), units, program)


def row_unit(least: Vector, greatest: Vector) -> Vector:
    """Brings a row's greatest entry to 1 if its least stays well above the tolerances. So a big M earns no slack."""
    size = np.maximum(np.minimum(greatest, least / _SMALLEST_ENTRY), greatest / 2.0**200)
    return np.exp2(np.floor(np.log2(np.where(size > 0, np.maximum(size, _SMALLEST_UNIT), 1.0))))


def _without_redundant_sides(milp: Milp, model: Exact) -> Milp:
    """Where the floats leave a doubt, the rationals decide."""
    ends = milp.matrix.data * milp.lower[milp.matrix.indices], milp.matrix.data * milp.upper[milp.matrix.indices]
    sides, matrix = [], model.matrix
    for sign, terms, side in ((-1, np.minimum(*ends), milp.row_lower), (1, np.maximum(*ends), milp.row_upper)):
        sizes = milp.row_sums(np.abs(np.where(np.isfinite(terms), terms, 0.0)))
        reach, limits = sign * milp.row_sums(terms), (model.upper if sign > 0 else model.lower)[matrix.width :]
        is_redundant = reach <= sign * side + np.minimum(ROUNDING * sizes, FEASIBLE)
        doubtful = is_redundant & np.isfinite(side) & (reach + NOISE * sizes >= sign * side)
        held, sums = np.flatnonzero(doubtful[matrix.rows]), np.zeros(len(side), object)
        entries, columns = matrix.entries[held], matrix.columns[held]
        corner = np.where(sign * entries > 0, model.upper[columns], model.lower[columns])
        np.add.at(sums, matrix.rows[held], entries * corner)
        is_redundant &= ~doubtful | (sums <= limits if sign > 0 else sums >= limits)
        sides.append(np.where(is_redundant, sign * np.inf, side))
    return replace(milp, row_lower=sides[0], row_upper=sides[1])


def _goes_to_limit(milp: Milp, levels: Levels, way: float) -> Mask:
    """The follower's variables that gain this way, with none of its rows to stop them."""
    rows, is_free = milp.entry_rows, np.ones(len(milp.costs), bool)
    side = np.where(way * milp.matrix.data > 0, milp.row_upper[rows], milp.row_lower[rows])
    is_free[milp.matrix.indices[levels.obeyed[rows] & np.isfinite(side)]] = False
    has_limit = np.isfinite(milp.upper if way > 0 else milp.lower) & (milp.lower < milp.upper)
    return np.asarray((way * levels.follower_costs < 0) & is_free & has_limit)
