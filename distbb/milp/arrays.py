"""A MILP as arrays, and an answer to it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .tolerances import HUGE, NOISE, ROUNDING, SLACK, WIDEST_ROW

Vector = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Records = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Milp:
    """Minimise `costs` · x. The matrix holds no zero and no entry twice."""

    costs: Vector
    lower: Vector
    upper: Vector
    integer: Mask
    matrix: sparse.csr_array
    row_lower: Vector
    row_upper: Vector
    cancelled: Vector | float = 0.0
    """The size of the rounded terms that presolve has moved into each row's sides, which are no finer than those."""

    @property
    def is_boxed(self) -> bool:
        return bool(np.isfinite(self.lower).all() and np.isfinite(self.upper).all())

    @property
    def is_crossed(self) -> bool:
        """Whether some limits or sides leave no room, so that there is no point."""
        return bool((self.lower > self.upper).any() or (self.row_lower > self.row_upper).any())

    @property
    def has_huge_limits(self) -> bool:
        return bool(_is_huge(self.lower).any() or _is_huge(self.upper).any())

    @property
    def is_well_scaled(self) -> bool:
        """Whether no part of this prepared model is beyond a solver's tolerances. Only then is SCIP's bound taken."""
        return not (self.has_huge_limits or self.badly_scaled_rows().any())

    def badly_scaled_rows(self) -> Mask:
        least, greatest = self.row_extremes(np.abs(self.matrix.data))
        unit = np.maximum(greatest, 1.0)
        return (greatest > WIDEST_ROW * least) | _is_huge(self.row_lower / unit) | _is_huge(self.row_upper / unit)

    def without_huge_limits(self) -> "Milp":
        lower = np.where(_is_huge(self.lower), -np.inf, self.lower)
        return replace(self, lower=lower, upper=np.where(_is_huge(self.upper), np.inf, self.upper))

    def with_huge_limits_as_rows(self) -> "Milp":
        huge = np.flatnonzero(_is_huge(self.lower) | _is_huge(self.upper))
        rows = sparse.csr_array((np.ones(len(huge)), (np.arange(len(huge)), huge)), (len(huge), len(self.costs)))
        lower, upper = self.lower[huge], self.upper[huge]
        sides = np.where(_is_huge(lower), lower, -np.inf), np.where(_is_huge(upper), upper, np.inf)
        return self.without_huge_limits().with_rows(rows, *sides)

    def uncrossed(self) -> "Milp":
        """Limits or sides that cross by a rounding error show nothing, so they meet instead."""
        lower, upper = _uncrossed(self.lower, self.upper)
        row_lower, row_upper = _uncrossed(self.row_lower, self.row_upper)
        if lower is self.lower and row_lower is self.row_lower:
            return self
        return replace(self, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)

    @cached_property
    def entry_rows(self) -> Indices:
        """The row of each of the matrix's entries."""
        return np.repeat(np.arange(len(self.row_lower)), np.diff(self.matrix.indptr))

    def row_sums(self, entries: Vector | Mask) -> Vector:
        return np.bincount(self.entry_rows, entries, len(self.row_lower)).astype(np.float64)

    def row_rounding(self) -> Vector:
        """The share of each row's terms that rounding can add to their sum, here or where the model was made."""
        return ROUNDING * np.maximum(1.0, np.diff(self.matrix.indptr) / 8)

    def row_extremes(self, entries: Vector) -> tuple[Vector, Vector]:
        """Each row's least and greatest; inf and 0 for a row with none."""
        least, greatest = np.full(len(self.row_lower), np.inf), np.zeros(len(self.row_lower))
        np.minimum.at(least, self.entry_rows, entries)
        np.maximum.at(greatest, self.entry_rows, entries)
        return least, greatest

    def with_entries(self, entries: Vector) -> sparse.csr_array:
        """The matrix with other values, of which the zeros are left out."""
        if np.array_equal(entries, self.matrix.data):
            return self.matrix
        matrix = sparse.csr_array((entries, self.matrix.indices, self.matrix.indptr), self.matrix.shape, copy=True)
        matrix.eliminate_zeros()
        return matrix

    def part(self, rows: Indices, variables: Indices) -> "Milp":
        matrix = self.matrix[rows][:, variables]
        matrix.sort_indices()
        costs, lower, upper = (values[variables] for values in (self.costs, self.lower, self.upper))
        sides = self.row_lower[rows], self.row_upper[rows], self._each_cancelled[rows]
        return Milp(costs, lower, upper, self.integer[variables], matrix, *sides)

    def around(self, point: Vector, free: Mask) -> "Milp":
        """The free variables and their rows. The others are fixed as in `point`: their terms move to the sides."""
        rows = np.flatnonzero(self.row_sums(free[self.matrix.indices]))
        part, taken = self.part(rows, np.flatnonzero(free)), (self.matrix @ np.where(free, 0.0, point))[rows]
        return replace(part, row_lower=part.row_lower - taken, row_upper=part.row_upper - taken)

    def with_rows(self, matrix: sparse.csr_array, lower: Vector, upper: Vector) -> "Milp":
        rows = sparse.csr_array(sparse.vstack([self.matrix, matrix], format="csr"))
        sides = np.append(self.row_lower, lower), np.append(self.row_upper, upper)
        cancelled = np.pad(self._each_cancelled, (0, len(lower)))
        return Milp(self.costs, self.lower, self.upper, self.integer, rows, *sides, cancelled)

    @property
    def _each_cancelled(self) -> Vector:
        return np.broadcast_to(self.cancelled, len(self.row_lower))


def as_milp(variables: Records, rows: Records, sign: float = 1.0) -> Milp:
    """From variables and rows as a file's reader gives them. It minimises `sign` times the costs."""
    starts = np.cumsum([0, *(len(row["variables"]) for row in rows)])
    columns = np.fromiter(chain.from_iterable(row["variables"] for row in rows), np.intp)
    values = np.fromiter(chain.from_iterable(row["coefficients"] for row in rows), np.float64)
    matrix = sparse.csr_array((values, columns, starts), shape=(len(rows), len(variables)))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return Milp(
        costs=sign * np.array([variable["cost"] for variable in variables], np.float64) + 0.0,
        lower=_limits(variables, "lower", -np.inf),
        upper=_limits(variables, "upper", np.inf),
        integer=np.array([variable["integer"] for variable in variables], bool),
        matrix=matrix,
        row_lower=_limits(rows, "lower", -np.inf),
        row_upper=_limits(rows, "upper", np.inf),
    )


def _limits(records: Records, side: str, missing: float) -> Vector:
    values = (record[side] for record in records)
    return np.array([missing if value is None or abs(value) >= 1e20 else value for value in values], np.float64)


def _is_huge(limits: Vector) -> Mask:
    return np.asarray(np.isfinite(limits) & (np.abs(limits) > HUGE))


def _uncrossed(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    if not (crossed := lower > upper).any():
        return lower, upper
    close = crossed & np.isclose(lower, upper, rtol=SLACK, atol=NOISE)
    level = np.where(np.abs(lower) < np.abs(upper), lower, upper)
    return np.where(close, level, lower), np.where(close, level, upper)


class Answer(NamedTuple):
    points: Sequence[Vector] = ()
    """Checked, and the cheapest first."""
    bound: float = -math.inf
    """No point costs less. Infinite if there is none."""
    ray: Vector | None = None
    """A checked direction in which the relaxation's cost falls for ever."""
