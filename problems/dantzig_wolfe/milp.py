"""A MILP as arrays: the whole model, or one block of it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .instance import Instance

Vector = NDArray[np.float64]
Indices = NDArray[np.intp]

_PASSES = 5


@dataclass(frozen=True)
class Milp:
    costs: Vector
    lower: Vector
    upper: Vector
    integer: NDArray[np.bool_]
    matrix: sparse.csr_array
    row_lower: Vector
    row_upper: Vector

    @classmethod
    def of(cls, instance: Instance) -> "Milp":
        variables, rows = instance.variables, instance.rows
        starts = np.cumsum([0, *(len(row.variables) for row in rows)])
        columns = np.array([index for row in rows for index in row.variables], np.intp)
        values = np.array([value for row in rows for value in row.coefficients], np.float64)
        matrix = sparse.csr_array((values, columns, starts), shape=(len(rows), len(variables)))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return cls(
            costs=np.array([variable.cost for variable in variables]),
            lower=_limits([variable.lower for variable in variables], -np.inf),
            upper=_limits([variable.upper for variable in variables], np.inf),
            integer=np.array([variable.integer for variable in variables]),
            matrix=matrix,
            row_lower=_limits([row.lower for row in rows], -np.inf),
            row_upper=_limits([row.upper for row in rows], np.inf),
        )

    @property
    def is_boxed(self) -> bool:
        return bool(np.isfinite(self.lower).all() and np.isfinite(self.upper).all())

    def part(self, rows: Indices, variables: Indices) -> "Milp":
        matrix = self.matrix[rows][:, variables]
        matrix.sort_indices()
        by_variable = (values[variables] for values in (self.costs, self.lower, self.upper))
        return Milp(*by_variable, self.integer[variables], matrix, self.row_lower[rows], self.row_upper[rows])  # type: ignore[call-arg, arg-type]

    def tightened(self) -> "Milp":
        """The same points, with the limits that the rows imply for integer and for unlimited variables."""
        entries = self.matrix.tocoo()
        row, column = entries.row, entries.col
        lower, upper = self.lower, self.upper
        for _ in range(_PASSES):
            implied_lower, implied_upper = np.full(len(lower), -np.inf), np.full(len(lower), np.inf)
            for weight, side in ((entries.data, self.row_upper), (-entries.data, -self.row_lower)):
                least = weight * np.where(weight > 0, lower[column], upper[column])
                open_ended = np.isinf(least)
                least[open_ended] = 0.0
                others_are_limited = np.bincount(row, open_ended, len(side))[row] == open_ended
                noise = 1e-9 * (1 + np.bincount(row, np.abs(least), len(side))[row])
                limit = (side[row] - np.bincount(row, least, len(side))[row] + least + noise) / weight
                for rising, tighten, implied in ((True, np.minimum, implied_upper), (False, np.maximum, implied_lower)):
                    usable = others_are_limited & ((weight > 0) == rising) & (np.abs(limit) < 1e9)
                    tighten.at(implied, column[usable], limit[usable])
            # A continuous variable gets a limit only where it had none, and one so loose that it never binds.
            loose_lower = np.where(np.isinf(lower), np.floor(implied_lower) - 1, lower)
            loose_upper = np.where(np.isinf(upper), np.ceil(implied_upper) + 1, upper)
            lower = np.where(self.integer, np.ceil(np.maximum(lower, implied_lower) - 1e-6), loose_lower) + 0.0
            upper = np.where(self.integer, np.floor(np.minimum(upper, implied_upper) + 1e-6), loose_upper) + 0.0
        return replace(self, lower=lower, upper=upper)


def _limits(values: list[float | None], missing: float) -> Vector:
    return np.array([missing if value is None or abs(value) >= 1e20 else value for value in values], np.float64)
