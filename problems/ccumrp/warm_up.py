"""Calls each kernel with the types that a search gives it, so that it is compiled ahead of time."""

from .instance import Instance, Options
from .paper import PaperProblem
from .problem import CoveringProblem


def warm_up() -> None:
    """Each method's `prepare` calls its kernels."""
    fields = {"alpha": 0.5, "stages": 2, "max_grants": 1, "grant_cost": 0.5, "success": [[0.0, 0.9], [0.9, 0.0]]}
    for method in CoveringProblem, PaperProblem:
        method(Instance.model_validate(fields), Options.model_validate({}))
