"""What follows from the common step of a row's integer terms.

Branching cannot show that 6x - 4y is never 5 if x and y have no limits. So only rows with wide integers are looked at.
"""

import math
from dataclasses import replace

import numpy as np

from .arrays import Indices, Mask, Milp, Vector
from .tolerances import FEASIBLE, ROUNDING, SLACK, WIDE

_DIGITS = 6
_MOST_CELLS, _LARGEST = 10_000, 2**26


def with_reachable_sides(milp: Milp) -> Milp:
    """The same points, with sides that whole values can reach. Some cross if that shows that there is no point."""
    wide = (milp.integer & (milp.upper - milp.lower > WIDE))[milp.matrix.indices]
    if not wide.any():
        return milp
    whole = milp.integer[milp.matrix.indices] & (milp.row_sums(wide) > 0)[milp.entry_rows]
    for stepped in [whole] if np.array_equal(wide, whole) else [wide, whole]:
        steps = _steps(milp, stepped)
        lower = -_reachable(milp, -milp.matrix.data, -milp.row_lower, stepped, steps)
        upper = _reachable(milp, milp.matrix.data, milp.row_upper, stepped, steps)
        milp = replace(milp, row_lower=lower, row_upper=upper).uncrossed()
    is_whole = (steps > 0) & (milp.row_sums(~whole) == 0)
    equations = np.flatnonzero(is_whole & (milp.row_upper - milp.row_lower < steps / 2))
    if len(equations) > 1 and not milp.is_crossed and _are_unsolvable(milp, equations, steps[equations]):
        return replace(milp, row_lower=np.ones(len(steps)), row_upper=np.zeros(len(steps)))
    return milp


def _steps(milp: Milp, stepped: Mask) -> Vector:
    """Each row's greatest common divisor of these entries, read as decimals; 0 if it has none."""
    rows, weights = milp.entry_rows, np.where(stepped, np.abs(milp.matrix.data), np.inf)
    least = milp.row_extremes(weights)[0]
    scales = 10.0 ** np.clip(_DIGITS - 1 - np.floor(np.log10(least)), 0, 22)
    scaled = np.where(stepped, np.minimum(weights * scales[rows], 2.0**62), 0.0)
    is_decimal = (np.abs(scaled - np.rint(scaled)) <= ROUNDING * scaled) & (scaled < 1e13)
    divisors = np.zeros(len(least), np.int64)
    np.gcd.at(divisors, rows, np.rint(scaled).astype(np.int64))
    return np.where(milp.row_sums(~is_decimal) == 0, divisors / scales, 0.0)


def _reachable(milp: Milp, weights: Vector, sides: Vector, stepped: Mask, steps: Vector) -> Vector:
    """For weights · x ≤ sides: the last multiple of the step that the other terms leave room for, plus their most."""
    ends = [np.where(stepped, 0.0, weights * limits[milp.matrix.indices]) for limits in (milp.lower, milp.upper)]
    least, most = milp.row_sums(np.minimum(*ends)), milp.row_sums(np.maximum(*ends))
    sizes = milp.row_sums(np.maximum(*np.abs(ends)))
    margin = FEASIBLE * steps + SLACK * (np.abs(sides) + sizes)
    with np.errstate(invalid="ignore", divide="ignore"):
        reached = steps * np.floor((sides - least + margin) / steps) + most
        return np.where(reached < sides - margin, reached, sides)


def _are_unsolvable(milp: Milp, equations: Indices, steps: Vector) -> bool:
    """Whether Euclid's algorithm on the columns shows that no whole numbers solve them. It gives up on large ones."""
    matrix = milp.matrix[equations]
    if len(equations) * len(held := np.unique(matrix.indices)) > _MOST_CELLS:
        return False
    table = np.rint(np.column_stack([matrix[:, held].toarray(), milp.row_upper[equations]]) / steps[:, None])
    for row in table:
        while True:
            if np.abs(table).max() > _LARGEST:
                return False
            if not len(left := np.flatnonzero(row[:-1])):
                break
            pivot = left[np.abs(row[left]).argmin()]
            multiples = np.rint(row / row[pivot])
            multiples[pivot] = len(left) == 1  # alone in its row, the variable is decided, and its column goes
            table -= np.outer(table[:, pivot], multiples)
        if row[-1]:
            return True
    return False


def common_step(values: Vector) -> tuple[int, float]:
    """The power of ten that makes these numbers whole, and their common step; 0 if they have none."""
    for scale in (1, 10, 100, 1000, 10_000):
        scaled = scale * values
        if (np.abs(scaled - np.rint(scaled)) <= 4e-16 * np.abs(scaled)).all() and (np.abs(scaled) < 2**53).all():
            return scale, max(1, math.gcd(*np.rint(scaled).astype(np.int64).tolist())) / scale
    return 1, 0.0


def is_implied_integer(milp: Milp) -> Mask:
    """The integer variables, and those with whole limits that an equation in whole numbers makes a sum of them."""
    weights, columns = milp.matrix.data, milp.matrix.indices
    is_whole = (milp.row_lower == milp.row_upper) & (milp.row_upper == np.rint(milp.row_upper))
    is_whole &= (milp.row_sums(weights != np.rint(weights)) == 0) & (milp.row_sums(~milp.integer[columns]) == 1)
    is_sum = np.bincount(columns, is_whole[milp.entry_rows] & (np.abs(weights) == 1), len(milp.costs)) > 0
    is_sum &= (milp.lower == np.rint(milp.lower)) & (milp.upper == np.rint(milp.upper))
    return np.asarray(milp.integer | is_sum)
