"""Asks the user for rows to cut and to branch with, and checks what comes back."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from scipy import sparse

from ..errors import SearchError
from ..problem import Context
from ..search.hooks import has_hook
from .hooks import ColumnHooks
from .model import INTEGRAL, AddedRow, Model
from .node import ColumnNode, copy_node
from .records import Row, Vector
from .support import fraction


class UsersRows:
    def __init__(self, problem: ColumnHooks, model: Model) -> None:
        self.separates = has_hook(problem, ColumnHooks, "separate_rows", Row)
        self._chooses = has_hook(problem, ColumnHooks, "choose_branch", Row)
        self._problem, self._model = problem, model
        self._starts = np.cumsum([0, *(part.size for part in model.parts)])

    def violated(self, node: ColumnNode, totals: list[Vector], variables: Vector, context: Context) -> list[AddedRow]:
        """The rows that cut this solution off, and that the node lacks."""
        if not self.separates:
            return []
        point = np.concatenate([*totals, variables])
        given = self._problem.separate_rows([total.copy() for total in totals], variables.copy(), context)
        if not isinstance(given, Iterable | None):
            raise SearchError(f"separate_rows should return a list of distbb.Row, but returned {given!r:.80}")
        new, known = [], {row.key for row in node._rows}
        for row in (_scaled(self._checked(each, "separate_rows")) for each in (() if given is None else given)):
            terms = row.weights * point[row.variables]
            allowed = INTEGRAL * np.abs(row.weights).min(initial=1.0) + 1e-12 * np.abs(terms).sum()
            if max(row.lower - terms.sum(), terms.sum() - row.upper) > allowed and row.key not in known:
                known.add(row.key)
                new.append(row)
        return new

    def branches(self, node: ColumnNode, totals: list[Vector], variables: Vector, context: Context) -> list[AddedRow]:
        """The row of the upper child and that of the lower; or none, for the built-in rule."""
        if not self._chooses:
            return []
        point = np.concatenate([*totals, variables])
        if (given := self._problem.choose_branch(totals, variables, context)) is None:
            return []
        row = self._checked(given, "choose_branch")._replace(is_branch=True)
        value = float(row.weights @ point[row.variables])
        sides = [row._replace(lower=math.ceil(value), upper=math.inf)]
        sides.append(row._replace(lower=-math.inf, upper=math.floor(value)))
        is_new = not {side.key for side in sides} & {old.key for old in node._rows}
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


def with_rows(node: ColumnNode, rows: Iterable[AddedRow]) -> ColumnNode:
    node = copy_node(node)
    node._rows += tuple(rows)
    return node


def _scaled(row: AddedRow) -> AddedRow:
    """By a power of two, so that the LP's tolerance means the same for every row."""
    unit = 2.0 ** math.floor(math.log2(np.abs(row.weights).max())) if len(row.weights) else 1.0
    return row._replace(weights=row.weights / unit, lower=row.lower / unit, upper=row.upper / unit)
