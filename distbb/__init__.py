"""Distributed branch-and-bound. The names listed here are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import Infeasible, InputError, SearchError, Unbounded, Unresolved
from .problem import Child, Context, Problem

if TYPE_CHECKING:
    from .actors.connection import local_ray
    from .colgen.node import ColumnNode
    from .colgen.problem import ColumnProblem
    from .colgen.records import Block, Master, Priced, Pricing, Row
    from .files.data_file import DataFile
    from .files.text import read_text
    from .kinds.fields import Fields
    from .kinds.kind import Kind
    from .kinds.loading import load
    from .lagrangian.dual import solve_dual
    from .lagrangian.node import LagrangianNode
    from .lagrangian.problem import LagrangianProblem
    from .lagrangian.records import DualResult, DualSettings, Evaluation
    from .newsvendor.milp import MilpBlock
    from .newsvendor.problem import NewsvendorProblem
    from .result import Progress, Result
    from .runtime.solve import resume, solve
    from .search.dispatch import parallel_map

__all__ = [
    "Block",
    "Child",
    "ColumnNode",
    "ColumnProblem",
    "Context",
    "DataFile",
    "DualResult",
    "DualSettings",
    "Evaluation",
    "Fields",
    "Infeasible",
    "InputError",
    "Kind",
    "LagrangianNode",
    "LagrangianProblem",
    "Master",
    "MilpBlock",
    "NewsvendorProblem",
    "Priced",
    "Pricing",
    "Problem",
    "Progress",
    "Result",
    "Row",
    "SearchError",
    "Unbounded",
    "Unresolved",
    "load",
    "local_ray",
    "parallel_map",
    "read_text",
    "resume",
    "solve",
    "solve_dual",
]

# Loaded on first use, so that `import distbb` and `distbb --help` stay quick.
_HOMES = {
    "Block": "colgen.records",
    "ColumnNode": "colgen.node",
    "ColumnProblem": "colgen.problem",
    "Master": "colgen.records",
    "Priced": "colgen.records",
    "Pricing": "colgen.records",
    "Row": "colgen.records",
    "DataFile": "files.data_file",
    "DualResult": "lagrangian.records",
    "DualSettings": "lagrangian.records",
    "Evaluation": "lagrangian.records",
    "Fields": "kinds.fields",
    "Kind": "kinds.kind",
    "LagrangianNode": "lagrangian.node",
    "LagrangianProblem": "lagrangian.problem",
    "MilpBlock": "newsvendor.milp",
    "NewsvendorProblem": "newsvendor.problem",
    "Progress": "result",
    "Result": "result",
    "load": "kinds.loading",
    "local_ray": "actors.connection",
    "parallel_map": "search.dispatch",
    "read_text": "files.text",
    "resume": "runtime.solve",
    "solve": "runtime.solve",
    "solve_dual": "lagrangian.dual",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'distbb' has no attribute '{name}'")
        globals()[name] = value = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return value

    def __dir__() -> list[str]:
        return __all__
