"""A PySCIPOpt model, as it was stated, whether or not SCIP has solved it since."""

from collections.abc import Hashable
from typing import Any

from pyscipopt import Constraint, Variable

from .translation import Translation, not_linear


class FromScip(Translation):
    def __init__(self, model: Any) -> None:
        super().__init__()
        costs = []
        for variable in sorted(model.getVars(transformed=False), key=lambda variable: variable.getIndex()):
            limits = variable.getLbOriginal(), variable.getUbOriginal()
            is_whole = variable.vtype() in ("BINARY", "INTEGER")
            position = self._add_variable(variable.ptr(), variable, variable.name, *limits, is_whole)
            costs.append((position, variable.getObj()))
        self._set_objective(costs, model.getObjoffset(), model.getObjectiveSense() == "maximize")
        for row in model.getConss(transformed=False):
            held = model.getConsVars(row) if row.isLinearType() else None
            if not row.isLinearType() or any(variable.ptr() not in self._positions for variable in held or ()):
                raise not_linear(f"constraint '{row.name}' ({row.getConshdlrName()})")
            positions = [self._positions[variable.ptr()] for variable in held or ()]
            terms = list(zip(positions, model.getConsVals(row) or (), strict=True))
            self._add_row(row, row.name, terms, model.getLhs(row), model.getRhs(row))

    def key_of(self, constraint: Any) -> Hashable | None:
        return constraint if isinstance(constraint, Constraint) else None

    def _position_of(self, variable: Any) -> int | None:
        return self._positions.get(variable.ptr()) if isinstance(variable, Variable) else None
