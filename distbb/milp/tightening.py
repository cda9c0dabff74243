"""Limits and big-M coefficients, as tight as the rows allow. Nothing here depends on the model's units."""

import math
from dataclasses import replace

import numpy as np

from .arrays import Milp, Vector
from .tolerances import FEASIBLE, ROOM, ROUNDING, SLACK, WHOLE

_PASSES = 10
_LARGEST = 1e18
_LOOSE = 16
"""A continuous variable's limit, or a coefficient, is left as it is unless it is this many times too large."""
_NARROW = 2.0**7
"""A range is narrow if deductions that leave `ROOM` make it this many times wider."""


class _Inequalities:
    """Each finite side as an "at most" row of its own, which is loosened by `share` times the size of its terms."""

    def __init__(self, milp: Milp, share: float, cancelled: Vector | float = 0.0) -> None:
        rows, count = milp.entry_rows, len(milp.row_lower)
        sides, row = np.append(milp.row_upper, -milp.row_lower), np.append(rows, rows + count)
        kept = np.isfinite(sides)[row]
        weight = np.append(milp.matrix.data, -milp.matrix.data)[kept]
        self._row, self._weight = row[kept], np.abs(weight)
        self._place = np.tile(milp.matrix.indices, 2)[kept] + len(milp.costs) * (weight < 0)
        """An entry below 0 belongs to the negated variable. Those are numbered after the variables themselves."""
        self._sides, self._share = np.where(np.isfinite(sides), sides, 0.0), share
        self._cancelled = np.tile(np.broadcast_to(cancelled, count), 2)
        self._rounding = np.tile(4 * milp.row_rounding(), 2)

    def crossings(self, start: Vector, end: Vector, sign: float) -> tuple[Vector, Vector]:
        """How far down and up each variable can go, while the others' terms are as at `start` or, if negative, `end`.

        With a `sign` of 1 the sides are loosened, and a row with an infinite term stops nothing. With -1 they are
        tightened, and such a row allows nothing.
        """
        row, count, share = self._row, len(self._sides), sign * self._share
        terms = self._weight * np.append(start, -end)[self._place]
        open_ended = np.isinf(terms)
        terms[open_ended] = 0.0
        own = np.abs(terms)
        sizes = np.bincount(row, own, count)
        margins = share * (sizes + np.abs(self._sides) + self._cancelled) + sign * self._rounding * sizes
        spare = (self._sides - np.bincount(row, terms, count) + margins)[row] + terms - share * own
        with np.errstate(over="ignore"):  # a tiny weight gives no limit
            values = spare / self._weight
        unknown = np.abs(values) >= _LARGEST
        if open_ended.any():
            unknown |= np.bincount(row[open_ended], minlength=count)[row] != open_ended
        values[unknown] = sign * np.inf
        reach = np.full(2 * len(start), np.inf)
        np.fmin.at(reach, self._place, values)
        return -reach[len(start) :], reach[: len(start)]


def implied_limits(milp: Milp, keep_all: bool) -> tuple[Vector, Vector]:
    """Limits that hold every point, or without `keep_all` a point as cheap as any. They cross if there is none."""
    return widened(milp, *tightest_limits(milp, keep_all), keep_all)


def tightest_limits(milp: Milp, keep_all: bool) -> tuple[Vector, Vector]:
    """As `implied_limits`, but not for a solver: a continuous variable's range may be as narrow as its tolerance."""
    return _propagated(milp, _Inequalities(milp, SLACK), keep_all)


def widened(milp: Milp, lower: Vector, upper: Vector, keep_all: bool) -> tuple[Vector, Vector]:
    """The tightest limits, with no continuous variable's range made narrow beside the terms that imply it.

    Where a capacity is just met, such a range is nothing but the margin for rounding. A solver would take either end
    for the variable's value, and scaling would take it for the variable's size.
    """
    width = upper - lower
    deduced = ~milp.integer & (width > 0) & (width < np.inf) & ((lower > milp.lower) | (upper < milp.upper))
    if not deduced.any() or (width < 0).any():
        return lower, upper
    settled = milp.integer | (width == 0)
    start = replace(milp, lower=np.where(settled, lower, milp.lower), upper=np.where(settled, upper, milp.upper))
    below, above = _propagated(start, _Inequalities(milp, ROOM, milp.cancelled), keep_all)
    narrow = deduced & (_NARROW * width < above - below)
    return np.where(narrow, np.minimum(lower, below), lower), np.where(narrow, np.maximum(upper, above), upper)


def _propagated(milp: Milp, rows: _Inequalities, keep_all: bool) -> tuple[Vector, Vector]:
    integer = milp.integer
    # A limit far from 0 that is meant to be whole can be off by more than the tolerance, in its last digit alone.
    below, above = (FEASIBLE + np.minimum(ROUNDING * np.abs(limit), 0.5) for limit in (milp.lower, milp.upper))
    lower = np.where(integer, np.ceil(milp.lower - below), milp.lower)
    upper = np.where(integer, np.floor(milp.upper + above), milp.upper)
    for _ in range(_PASSES):
        before, (least, most) = (lower, upper), rows.crossings(lower, upper, 1.0)
        lower, upper = np.maximum(lower, least), np.minimum(upper, most)
        lower = np.where(integer, np.ceil(lower - FEASIBLE), lower)
        upper = np.where(integer, np.floor(upper + FEASIBLE), upper)
        if (lower > upper).any():
            break
        if not keep_all:
            lower, upper = _worth_reaching(milp, rows, lower, upper)
        if (lower == before[0]).all() and (upper == before[1]).all():
            break
    return lower + 0.0, upper + 0.0


def _worth_reaching(milp: Milp, rows: _Inequalities, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """A variable that costs something need not pass the value at which all its rows hold, whatever the others do."""
    least, most = rows.crossings(upper, lower, -1.0)
    enough = np.maximum(lower, np.where(milp.integer, np.ceil(least), least))
    upper = np.where((milp.costs >= 0) & np.isfinite(enough), np.minimum(upper, enough), upper)
    enough = np.minimum(upper, np.where(milp.integer, np.floor(most), most))
    return np.where((milp.costs <= 0) & np.isfinite(enough), np.maximum(lower, enough), lower), upper


def within(milp: Milp, lower: Vector, upper: Vector) -> Milp:
    """The model with implied limits. A continuous variable's are rounded outwards, so that they never bind."""
    exact = milp.integer | (lower >= upper)
    reach = np.maximum(*(np.where(np.isfinite(limit), np.abs(limit), 0.0) for limit in (lower, upper)))
    width = np.where(exact, 1.0, upper - lower)
    step = np.exp2(np.frexp(np.maximum(np.minimum(width, reach), FEASIBLE * reach))[1] - 3.0)
    step[reach == 0] = 0.0
    with np.errstate(invalid="ignore", divide="ignore"):
        below = np.where(step > 0, (np.ceil(lower / step) - 1) * step, lower)
        above = np.where(step > 0, (np.floor(upper / step) + 1) * step, upper)
        far = _LOOSE * np.where(np.isfinite(width), above - below, reach)
        below = np.where(below - milp.lower > far, below, milp.lower)
        above = np.where(milp.upper - above > far, above, milp.upper)
    return replace(milp, lower=np.where(exact, lower, below), upper=np.where(exact, upper, above))


def tighter_rows(milp: Milp) -> Milp:
    """The same points, without the sides that the limits imply and with each big M no larger than it need be."""
    weights, columns = milp.matrix.data.copy(), milp.matrix.indices
    ends = weights * milp.lower[columns], weights * milp.upper[columns]
    least, most = np.minimum(*ends), np.maximum(*ends)
    lower = np.where(milp.row_sums(least) >= milp.row_lower, -np.inf, milp.row_lower)
    upper = np.where(milp.row_sums(most) <= milp.row_upper, np.inf, milp.row_upper)
    largest, rounding = milp.row_extremes(np.abs(weights) * milp.integer[columns])[1], milp.row_rounding()
    for sign, side, other, terms in ((1.0, upper, lower, most), (-1.0, lower, upper, -least)):
        one_sided = np.isfinite(side) & np.isinf(other)
        excesses = milp.row_sums(terms) - sign * np.where(one_sided, side, 0.0)
        for row in np.flatnonzero(one_sided & (_LOOSE * excesses < largest)):
            # The row asks for a weighted distance of `excess` from its worst corner: no step need count for more.
            span = slice(milp.matrix.indptr[row], milp.matrix.indptr[row + 1])
            held, excess = columns[span], math.fsum([*terms[span], -sign * side[row]])
            noise = rounding[row] * (size := np.abs(terms[span]).sum())
            # A side that is as good as implied must not be magnified into one that cuts the corner off.
            if excess <= max(4 * noise, FEASIBLE * np.abs(weights[span]).min(initial=1.0)):
                continue
            if (terms[span] % 1).any() or largest[row] % 1 or side[row] % 1 or size >= WHOLE:
                excess -= noise  # the big M's rounding would be large in the row that is left
            corner = np.where(sign * weights[span] > 0, milp.upper[held], milp.lower[held])
            weights[span] = np.where(milp.integer[held], weights[span].clip(-excess, excess), weights[span])
            parts = np.append(weights[span] * corner, -sign * excess)
            total, noise = math.fsum(parts), ROUNDING * np.abs(parts).sum()
            side[row] = 0.0 if -noise <= sign * total < 0 else total  # rounding must not cut the origin off
    weights[(np.isinf(lower) & np.isinf(upper))[milp.entry_rows]] = 0.0
    return replace(milp, matrix=milp.with_entries(weights), row_lower=lower, row_upper=upper)
