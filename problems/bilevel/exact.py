"""A MILP's rows and limits in rational numbers. Its *quantities* are the variables, and then the rows' activities."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distbb.milp import Indices, Mask, Milp, Vector

from .rationals import Rational, read_number, read_row

Rationals = NDArray[Any]
"""An array of Python's `int` and `Fraction`. One of limits may also hold `INFINITY` and its negative."""


class _Infinity(float):
    """An infinity that can be shifted and scaled, from the right, by a rational too long for a float."""

    def _unchanged(self, other: object) -> "_Infinity":
        return self

    __add__ = __sub__ = __mul__ = __truediv__ = __floordiv__ = _unchanged

    def __neg__(self) -> "_Infinity":
        return _Infinity(-float(self))


INFINITY = _Infinity(math.inf)


def rationals(values: Iterable[Rational | float]) -> Rationals:
    return np.array([*values], object)


def exactly(values: Vector) -> Rationals:
    """The very numbers that these floats are."""
    return rationals(
        int(value) if value.is_integer() else _Infinity(value) if math.isinf(value) else Fraction(value)
        for value in values.tolist()
    )


def ratio(numerator: Rational, denominator: Rational) -> Rational:
    """An `int` if it can be, since those are far quicker."""
    whole, rest = divmod(numerator, denominator)
    return Fraction(numerator, denominator) if rest else whole


def over_one_denominator(values: Rationals) -> tuple[Rationals, int]:
    listed = values.tolist()
    if Fraction not in set(map(type, listed)):
        return values, 1
    common = math.lcm(*(value.denominator for value in listed))
    return rationals(value.numerator * (common // value.denominator) for value in listed), common


@dataclass(frozen=True)
class Matrix:
    """Whole entries, in the order of their rows. Divided by its unit, a row is as the floating-point solvers see it."""

    rows: Indices
    columns: Indices
    entries: Rationals
    units: Rationals
    width: int

    @classmethod
    def of_row(cls, weights: Rationals) -> "Matrix":
        """A positive multiple of this row."""
        whole, _ = over_one_denominator(weights)
        columns = np.flatnonzero(whole)
        return cls(0 * columns, columns, whole[columns], rationals([unit_of(whole)]), len(weights))

    @cached_property
    def starts(self) -> Indices:
        return np.searchsorted(self.rows, np.arange(len(self.units) + 1))

    @cached_property
    def floats(self) -> Vector:
        return np.asarray(self.entries / self.units[self.rows], np.float64)

    @cached_property
    def divisors(self) -> Rationals:
        """The greatest common divisor of each row's entries."""
        entries, starts = self.entries.tolist(), self.starts.tolist()
        return rationals(math.gcd(*entries[first:last]) for first, last in itertools.pairwise(starts))

    def as_csr(self) -> sparse.csr_array:
        return sparse.csr_array((self.floats, self.columns, self.starts), (len(self.units), self.width), copy=True)

    def times(self, point: Rationals) -> Rationals:
        return self._product(point, self.columns, self.rows, len(self.units))

    def weighed(self, duals: Rationals) -> Rationals:
        """The sum of the rows, each times its dual."""
        return self._product(duals, self.rows, self.columns, self.width)

    def holds(self, columns: Mask) -> Mask:
        return np.bincount(self.rows[columns[self.columns]], minlength=len(self.units)) > 0

    def part(self, rows: Mask, columns: Mask) -> "Matrix":
        kept = rows[self.rows] & columns[self.columns]
        places = np.cumsum(rows)[self.rows[kept]] - 1, np.cumsum(columns)[self.columns[kept]] - 1
        return Matrix(*places, self.entries[kept], self.units[rows], int(columns.sum()))

    def only(self, columns: Mask) -> "Matrix":
        """With zeros in the other columns."""
        kept = columns[self.columns]
        return replace(self, rows=self.rows[kept], columns=self.columns[kept], entries=self.entries[kept])

    def above(self, other: "Matrix") -> "Matrix":
        rows, columns = np.append(self.rows, other.rows + len(self.units)), np.append(self.columns, other.columns)
        entries, units = np.append(self.entries, other.entries), np.append(self.units, other.units)
        return Matrix(rows, columns, entries, units, self.width)

    def _product(self, factors: Rationals, sources: Indices, targets: Indices, size: int) -> Rationals:
        whole, denominator = over_one_denominator(factors)
        live, sums = np.flatnonzero(whole.astype(bool)[sources]), np.zeros(size, object)
        np.add.at(sums, targets[live], self.entries[live] * whole[sources[live]])
        return sums if denominator == 1 else rationals(ratio(each, denominator) for each in sums.tolist())


@dataclass(frozen=True)
class Exact:
    matrix: Matrix
    integer: Mask
    lower: Rationals
    upper: Rationals
    """Of all quantities."""

    @classmethod
    def read(cls, milp: Milp, obeyed: Mask) -> "Exact":
        """`obeyed` are the follower's rows."""
        starts, data = milp.matrix.indptr.tolist(), milp.matrix.data.tolist()
        lower, upper = (
            [_Infinity(limit) if math.isinf(limit) else read_number(limit) for limit in limits.tolist()]
            for limits in (milp.lower, milp.upper)
        )
        entries: list[Rational] = []
        units = []
        for row, sides in enumerate(zip(milp.row_lower.tolist(), milp.row_upper.tolist(), strict=True)):
            weights, least, most = read_row(data[starts[row] : starts[row + 1]], *sides, bool(obeyed[row]))
            unit = 1
            if Fraction in set(map(type, weights)):
                whole, unit = over_one_denominator(rationals(weights))
                weights = whole.tolist()
            entries += weights
            units.append(unit)
            lower.append(-INFINITY if least is None else least * unit)
            upper.append(INFINITY if most is None else most * unit)
        columns = milp.matrix.indices.astype(np.intp)
        matrix = Matrix(milp.entry_rows, columns, rationals(entries), rationals(units), len(milp.costs))
        return cls(matrix, milp.integer, rationals(lower), rationals(upper))

    @cached_property
    def divisors(self) -> Rationals:
        """What each quantity is a multiple of, or 0."""
        rows = np.where(self.matrix.holds(~self.integer), 0, self.matrix.divisors)
        return np.append(self.integer.astype(int).astype(object), rows)

    @cached_property
    def units(self) -> Rationals:
        return np.append(np.ones(len(self.integer), object), self.matrix.units)

    @property
    def is_crossed(self) -> bool:
        return bool((self.lower > self.upper).any())

    def within(self, lower: Rationals, upper: Rationals) -> "Exact":
        """With these limits, rounded inwards to multiples of the divisors."""
        stepped = np.flatnonzero(self.divisors)
        lower, upper, steps = lower.copy(), upper.copy(), self.divisors[stepped]
        lower[stepped], upper[stepped] = -(-lower[stepped] // steps) * steps, upper[stepped] // steps * steps
        other = Exact(self.matrix, self.integer, lower, upper)
        vars(other).update(divisors=self.divisors, units=self.units)
        return other

    def narrowed(self, places: Indices, least: Rationals, most: Rationals) -> "Exact":
        """With these quantities also held between `least` and `most`."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[places], upper[places] = np.maximum(lower[places], least), np.minimum(upper[places], most)
        return self.within(lower, upper)

    def with_integers_of(self, point: Rationals) -> "Exact":
        return self.narrowed(np.flatnonzero(self.integer), point[self.integer], point[self.integer])

    def rounded(self) -> "Exact":
        return self.within(self.lower, self.upper)

    def part(self, rows: Mask, variables: Mask) -> "Exact":
        """The other variables are at 0."""
        kept = np.append(variables, rows)
        return Exact(self.matrix.part(rows, variables), self.integer[variables], self.lower[kept], self.upper[kept])

    def shifted(self, taken: Rationals) -> "Exact":
        """With so much of each row used up."""
        taken = np.append(np.zeros(len(self.integer), object), taken)
        return self.within(self.lower - taken, self.upper - taken)

    def with_rows(self, matrix: Matrix) -> "Exact":
        """They have no sides."""
        infinite = rationals([INFINITY] * len(matrix.units))
        lower, upper = np.append(self.lower, -infinite), np.append(self.upper, infinite)
        return Exact(self.matrix.above(matrix), self.integer, lower, upper)

    def in_units(self, units: Sequence[float]) -> "Exact":
        """The same rows, which the floating-point solvers are to see divided by these."""
        above, below = np.array([unit.as_integer_ratio() for unit in units], object).reshape(-1, 2).T
        matrix, factors = self.matrix, np.append(np.ones(len(self.integer), object), below)
        matrix = replace(matrix, entries=matrix.entries * below[matrix.rows], units=matrix.units * above)
        return Exact(matrix, self.integer, self.lower * factors, self.upper * factors)

    def quantities(self, point: Rationals) -> Rationals:
        return np.append(point, self.matrix.times(point))

    def allows(self, point: Rationals) -> bool:
        values = self.quantities(point)
        is_within = (self.lower <= values).all() and (values <= self.upper).all()
        return bool(is_within and not (point[self.integer] % 1).any())

    def float_limits(self) -> tuple[Vector, Vector]:
        return np.asarray(self.lower / self.units, np.float64), np.asarray(self.upper / self.units, np.float64)

    def as_milp(self, costs: Vector) -> Milp:
        (lower, upper), size = self.float_limits(), len(costs)
        return Milp(costs, lower[:size], upper[:size], self.integer, self.matrix.as_csr(), lower[size:], upper[size:])


def unit_of(weights: Rationals) -> int:
    """For whole numbers, the power of two that brings the greatest to 1 if the least stays above 1 / 8."""
    sizes: list[int] = [*map(abs, filter(None, weights.tolist()))] or [1]
    return 1 << max(min(max(sizes), 8 * min(sizes)).bit_length() - 1, max(sizes).bit_length() - 200)
