"""From variables and rows as a file's reader gives them to arrays."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Milp, Vector

Records = Sequence[Mapping[str, Any]]


def as_milp(variables: Records, rows: Records, sign: float = 1.0) -> Milp:
    """Minimises `sign` times the costs."""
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
