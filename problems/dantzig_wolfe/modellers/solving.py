"""`solve_model`."""

import logging
from dataclasses import replace
from typing import Any

import distbb

from ..instance import Instance, Options, Solution
from ..kind import KIND
from .translation import Translation

log = logging.getLogger("distbb")


def solve_model(model: Any, blocks: Any = None, **options: Any) -> distbb.Result:
    """Solve a PySCIPOpt, PuLP or Pyomo model by branch-and-price. PuLP's and Pyomo's variables get their values.

    Args:
        blocks: each block's constraint objects; all other constraints go to the master. By default they are detected.
        options: those of `distbb.solve`.
    """
    translation = _translate(model)
    if not translation.variables:
        raise distbb.InputError("solve_model: the model has no variables")
    if blocks is None:
        from ..decomposition.detection import mark_detected

        log.info("solve_model %s", mark_detected(translation.fields))
    else:
        translation.mark_blocks(blocks)
    instance = Instance(**translation.fields)
    result = distbb.solve(KIND.build(instance, Options()), **options)
    translation.assign(result)
    if result.solution is None:
        return result
    return replace(result, description=KIND.describe(instance, Solution(**result.solution), Options()))


def _translate(model: Any) -> Translation:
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
    raise distbb.InputError(f"solve_model: expected a model of PySCIPOpt, PuLP or Pyomo, but got {model!r:.80}")
