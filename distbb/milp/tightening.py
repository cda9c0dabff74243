"""Limits and big-M coefficients, as tight as the rows allow. Nothing here depends on the model's units."""

import math
from dataclasses import replace

import numpy as np

from .arrays import Indices, Milp, Vector
from .tolerances import FEASIBLE, ROUNDING, SLACK

_PASSES = 10
_LARGEST = 1e18
_LOOSE = 16
"""A continuous variable's limit, or a coefficient, is left as it is unless it is this many times too large."""


class _Inequalities:
    """Each finite side as an "at most" row of its own."""

    def __init__(self, milp: Milp) -> None:
        rows, count = milp.entry_rows, len(milp.row_lower)
        sides, row = np.append(milp.row_upper, -milp.row_lower), np.append(rows, rows + count)
        kept = np.isfinite(sides)[row]
        self.row: Indices = row[kept]
        self.column: Indices = np.tile(milp.matrix.indices, 2)[kept].astype(np.intp)
        self.weight: Vector = np.append(milp.matrix.data, -milp.matrix.data)[kept]
        self.rising = self.weight > 0
        self._side = sides[self.row]

    def crossings(self, at_rising: Vector, at_falling: Vector, lean: float) -> Vector:
        """For each entry, the value at which its variable meets the side while the others are at the given limits.

        NaN where one of those is infinite. The side moves by `lean` times the size of the terms.
        """
        terms = self.weight * np.where(self.rising, at_rising[self.column], at_falling[self.column])
        open_ended = np.isinf(terms)
        terms[open_ended] = 0.0
        sizes = np.bincount(self.row, np.abs(terms))[self.row]
        others = np.bincount(self.row, terms)[self.row] - terms
        margin = lean * (sizes - np.abs(terms) + np.abs(self._side)) + math.copysign(4 * ROUNDING, lean) * sizes
        values = (self._side - others + margin) / self.weight
        known = (np.bincount(self.row, open_ended)[self.row] == open_ended) & (np.abs(values) < _LARGEST)
        return np.where(known, values, np.nan)


def implied_limits(milp: Milp, keep_all: bool) -> tuple[Vector, Vector]:
    """Limits that hold every point, or without `keep_all` a point as cheap as any. They cross if there is none."""
    rows, integer = _Inequalities(milp), milp.integer
    lower = np.where(integer, np.ceil(milp.lower - FEASIBLE), milp.lower)
    upper = np.where(integer, np.floor(milp.upper + FEASIBLE), milp.upper)
    for _ in range(_PASSES):
        before, values = (lower, upper), rows.crossings(lower, upper, SLACK)
        lower, upper = lower.copy(), upper.copy()
        np.fmin.at(upper, rows.column[rows.rising], values[rows.rising])
        np.fmax.at(lower, rows.column[~rows.rising], values[~rows.rising])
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
    values = rows.crossings(upper, lower, -SLACK)
    values = np.where(np.isnan(values), np.where(rows.rising, -np.inf, np.inf), values)
    enough = lower.copy()
    np.maximum.at(enough, rows.column[~rows.rising], values[~rows.rising])
    enough = np.where(milp.integer, np.ceil(enough), enough)
    upper = np.where((milp.costs >= 0) & np.isfinite(enough), np.minimum(upper, enough), upper)
    enough = upper.copy()
    np.minimum.at(enough, rows.column[rows.rising], values[rows.rising])
    enough = np.where(milp.integer, np.floor(enough), enough)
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
    largest = milp.row_extremes(np.abs(weights) * milp.integer[columns])[1]
    for sign, side, other, terms in ((1.0, upper, lower, most), (-1.0, lower, upper, -least)):
        one_sided = np.isfinite(side) & np.isinf(other)
        excesses = milp.row_sums(terms) - sign * np.where(one_sided, side, 0.0)
        for row in np.flatnonzero(one_sided & (_LOOSE * excesses < largest)):
            # The row asks for a weighted distance of `excess` from its worst corner: no step need count for more.
            span = slice(milp.matrix.indptr[row], milp.matrix.indptr[row + 1])
            held, excess = columns[span], math.fsum([*terms[span], -sign * side[row]])
            noise = ROUNDING * np.abs(terms[span]).sum()
            if excess <= 4 * noise:  # as good as implied, and too small to divide by
                continue
            if (terms[span] % 1).any() or side[row] % 1:  # the big M's rounding would be large in the row that is left
                excess -= noise
            corner = np.where(sign * weights[span] > 0, milp.upper[held], milp.lower[held])
            weights[span] = np.where(milp.integer[held], weights[span].clip(-excess, excess), weights[span])
            parts = np.append(weights[span] * corner, -sign * excess)
            total, noise = math.fsum(parts), ROUNDING * np.abs(parts).sum()
            side[row] = 0.0 if -noise <= sign * total < 0 else total  # rounding must not cut the origin off
    weights[(np.isinf(lower) & np.isinf(upper))[milp.entry_rows]] = 0.0
    return replace(milp, matrix=milp.with_entries(weights), row_lower=lower, row_upper=upper)
