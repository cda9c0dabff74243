"""Asks the user for rows to cut and to branch with, and checks what comes back."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from scipy import sparse

from ..errors import SearchError
from ..problem import Context
from .model import INTEGRAL, AddedRow, Model, fraction
from .records import Row, Vector
from .solution import MasterSolution

Hook = Callable[[list[Vector], Vector, Context], object]


class UserRows:
    def __init__(self, model: Model, separate_rows: Hook | None, choose_branch: Hook | None) -> None:
        self.separates = separate_rows is not None
        self._model, self._separate_rows, self._choose_branch = model, separate_rows, choose_branch
        self._starts = np.cumsum([0, *(part.size for part in model.parts)])

    def violated(
        self, totals: list[Vector], variables: Vector, context: Context, held: Iterable[AddedRow] = ()
    ) -> list[AddedRow]:
        """The rows that cut this solution off, and that are not `held` already."""
        if self._separate_rows is None:
            return []
        point = np.concatenate([*totals, variables])
        given = self._separate_rows([total.copy() for total in totals], variables.copy(), context)
        if not isinstance(given, Iterable | None):
            raise SearchError(f"separate_rows should return a list of distbb.Row, but returned {given!r:.80}")
        new, known = [], {row.key for row in held}
        for row in (_scaled(self._checked(each, "separate_rows")) for each in (() if given is None else given)):
            terms = row.weights * point[row.variables]
            allowed = INTEGRAL * np.abs(row.weights).min(initial=1.0) + 1e-12 * np.abs(terms).sum()
            if max(row.lower - terms.sum(), terms.sum() - row.upper) > allowed and row.key not in known:
                known.add(row.key)
                new.append(row)
        return new

    def branches(self, solution: MasterSolution, context: Context) -> list[AddedRow]:
        """The row of the upper child and that of the lower; or none, for the built-in rule."""
        if self._choose_branch is None:
            return []
        point = np.concatenate([*(totals := solution.totals()), solution.variables])
        if (given := self._choose_branch(totals, solution.variables, context)) is None:
            return []
        row = self._checked(given, "choose_branch")._replace(is_branch=True)
        value = float(row.weights @ point[row.variables])
        sides = [row._replace(lower=math.ceil(value), upper=math.inf)]
        sides.append(row._replace(lower=-math.inf, upper=math.floor(value)))
        is_new = not {side.key for side in sides} & {old.key for old in solution.node._rows}
        return sides if is_new and fraction(value) > INTEGRAL else []

    def _checked(self, row: object, hook: str) -> AddedRow:
        if not isinstance(row, Row) or not isinstance(row.blocks, Mapping):
            raise SearchError(f"{hook} should give a distbb.Row whose blocks is a dictionary, but gave {row!r:.80}")
        own, variables, weights = self._model.own, [np.zeros(0, np.intp)], [np.zeros(0)]
        for block in row.blocks:
            if not isinstance(block, int | np.integer) or not 0 <= block < own:
                raise SearchError(f"{hook} gave a row on block {block!r}, but there are {own} blocks, counted from 0")
        for part, given in [*sorted(row.blocks.items()), *([] if row.variables is None else [(own, row.variables)])]:
            size, name = self._model.parts[part].size, "the master's variables" if part == own else f"block {part}"
            try:
                values = np.asarray(given.toarray() if sparse.issparse(given) else given, np.float64).ravel()
            except (TypeError, ValueError):
                values = np.full(1, np.nan)
            if len(values) != size or not np.isfinite(values).all():
                raise SearchError(f"{hook} should give {size} finite coefficients for {name}, but gave {given!r:.80}")
            variables.append(self._starts[part] + np.flatnonzero(values))
            weights.append(values[values != 0])
        lower, upper = float(row.lower), float(row.upper)
        if not (lower < math.inf and upper > -math.inf):
            raise SearchError(f"{hook} gave a row between {lower} and {upper}")
        return AddedRow(np.concatenate(variables), np.concatenate(weights), lower, upper)


def _scaled(row: AddedRow) -> AddedRow:
    """By a power of two, so that the LP's tolerance means the same for every row."""
    unit = 2.0 ** math.floor(math.log2(np.abs(row.weights).max())) if len(row.weights) else 1.0
    return row._replace(weights=row.weights / unit, lower=row.lower / unit, upper=row.upper / unit)
