"""Builds, solves, re-solves and checks a MILP. This package is private: it may change in any release.

The built-in problems import the names below, and the readers in `files`. Each name is loaded on first use, so that
reading a file needs no SciPy, and only a solve needs a solver.
"""

# ruff: noqa: F401
# mypy: implicit-reexport

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .arrays import Answer, Indices, Mask, Milp, Vector, as_milp
    from .background import Background, CompactSearch
    from .checks import broken_rows, cleaned, dual_bound
    from .divisibility import common_step
    from .linear import completed, new_highs, new_lp, rough_relaxation, solve_relaxation
    from .preparing import Prepared, prepare
    from .repeated import RepeatedSolver
    from .scip import ScipModel, new_scip, optimise
    from .search import solve_milp
    from .tightening import implied_limits, within
    from .tolerances import FEASIBLE, NOISE, ROUNDING, SLACK, SOLVER
else:
    _NAMES = {
        "arrays": ("Answer", "Indices", "Mask", "Milp", "Vector", "as_milp"),
        "background": ("Background", "CompactSearch"),
        "checks": ("broken_rows", "cleaned", "dual_bound"),
        "divisibility": ("common_step",),
        "linear": ("completed", "new_highs", "new_lp", "rough_relaxation", "solve_relaxation"),
        "preparing": ("Prepared", "prepare"),
        "repeated": ("RepeatedSolver",),
        "scip": ("ScipModel", "new_scip", "optimise"),
        "search": ("solve_milp",),
        "tightening": ("implied_limits", "within"),
        "tolerances": ("FEASIBLE", "NOISE", "ROUNDING", "SLACK", "SOLVER"),
    }

    def __getattr__(name: str) -> object:
        for module, names in _NAMES.items():
            if name in names:
                return getattr(import_module(f".{module}", __name__), name)
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
