"""Recognises a model's library without importing any."""

from typing import Any

import distbb

from .translation import Translation


def translate(model: Any) -> Translation:
    translation = _translation(model)
    if not translation.variables:
        raise distbb.InputError("solve_model: the model has no variables")
    return translation


def _translation(model: Any) -> Translation:
    classes = {(each.__module__.partition(".")[0], each.__name__) for each in type(model).__mro__}
    if ("pyscipopt", "Model") in classes:
        from .from_scip import FromScip

        return FromScip(model)
    if ("pulp", "LpProblem") in classes:
        from .from_pulp import FromPulp

        return FromPulp(model)
    if classes & {("pyomo", "BlockData"), ("pyomo", "_BlockData")}:
        from .from_pyomo import FromPyomo

        return FromPyomo(model)
    if ("pyomo", "IBlock") in classes:
        from .from_pyomo import FromPyomoKernel

        return FromPyomoKernel(model)
    raise distbb.InputError(f"solve_model: expected a model of PySCIPOpt, PuLP or Pyomo, but got {model!r:.80}")
