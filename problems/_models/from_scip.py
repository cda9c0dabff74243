"""A PySCIPOpt model, as it was stated, whether or not SCIP has solved it since."""

import logging
from collections.abc import Hashable
from typing import Any

from pyscipopt import SCIP_STAGE, Constraint, Model, Variable

import distbb

from .translation import Translation, not_linear

log = logging.getLogger("distbb")

# A plug-in shows as parameters, in the group of its sort, that a new model lacks.
_DEFINING = {
    "constraints": "constraint handler",
    "pricers": "pricer",
    "benders": "Benders decomposition",
    "propagating": "propagator",
    "presolving": "presolver",
}
_BOUNDING = {"separating": "separator", "relaxing": "relaxator"}


class FromScip(Translation):
    def __init__(self, model: Any) -> None:
        super().__init__()
        if model.getStage() == SCIP_STAGE.INIT:
            raise distbb.InputError("solve_model: this PySCIPOpt model holds no problem, as after freeProb")
        _review_what_is_left_out(model)
        costs = []
        for variable in sorted(model.getVars(transformed=False), key=lambda variable: variable.getIndex()):
            lower, upper = variable.getLbOriginal(), variable.getUbOriginal()
            if variable.vtype() == "BINARY":  # `chgVarType` leaves the limits as they were
                lower, upper = max(lower, 0.0), min(upper, 1.0)
            position = self._add_variable(variable.ptr(), variable, variable.name, lower, upper, variable.isIntegral())
            costs.append((position, variable.getObj()))
        self._set_objective(costs, model.getObjoffset(), model.getObjectiveSense() == "maximize")
        for row in model.getConss(transformed=False):
            held = model.getConsVars(row) if row.isLinearType() else None
            if not row.isLinearType() or any(variable.ptr() not in self._positions for variable in held or ()):
                raise not_linear(f"constraint '{row.name}' ({row.getConshdlrName()})")
            positions = [self._positions[variable.ptr()] for variable in held or ()]
            terms = list(zip(positions, model.getConsVals(row) or (), strict=True))
            # SCIP accepts a solution that breaks a row which it neither checks nor enforces.
            sides = (model.getLhs(row), model.getRhs(row)) if row.isChecked() or row.isEnforced() else (None, None)
            self._add_row(row, row.name, terms, *sides)

    def key_of(self, constraint: Any) -> Hashable | None:
        return constraint if isinstance(constraint, Constraint) else None

    def _position_of(self, variable: Any) -> int | None:
        return self._positions.get(variable.ptr()) if isinstance(variable, Variable) else None


def _review_what_is_left_out(model: Any) -> None:
    """Refuse what may change the set of solutions, and name what changes it only if it is misused."""
    parameters = model.getParams()
    plugins = {(*name.split("/"), "")[:2] for name in parameters.keys() - Model().getParams().keys()}
    if parameters.get("constraints/benders/active") and not plugins:
        plugins.add(("benders", "default"))
    for group, name in sorted(plugins):
        if group in _DEFINING:
            raise distbb.InputError(
                f"solve_model: the {_DEFINING[group]} '{name}' may change the model's solutions, and distbb cannot "
                "run SCIP's plug-ins; state the model by variables and linear constraints alone"
            )
        if group in _BOUNDING:
            log.warning("solve_model leaves out the %s '%s'.", _BOUNDING[group], name)
    if not model.isInfinity(abs(model.getObjlimit())):
        log.warning("solve_model leaves out the objective limit %g.", model.getObjlimit())
    if model.getStage() not in (SCIP_STAGE.PROBLEM, SCIP_STAGE.SOLVED):
        log.warning("solve_model reads the original problem, without any change made since SCIP began to solve it.")
