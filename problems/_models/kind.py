"""Solutions by name, as tables and as SCIP's files."""

import logging
from pathlib import Path
from typing import Any

import distbb
from distbb.milp.files import reading, sol_file
from distbb.milp.files.neighbours import Folder, declare_no_aux

from .check import objective
from .fields import Model, ModelOptions, Solution

log = logging.getLogger("distbb")


class ModelKind(distbb.Kind):
    solution_type = Solution
    solution_suffix = ".sol"

    def table(self, instance: Model, solution: Solution) -> dict[str, list[Any]]:
        return {"variable": list(solution.values), "value": list(solution.values.values())}

    def write_solution(self, instance: Model, solution: Solution) -> str:
        return sol_file.write(solution.values, objective(instance, solution.values))

    def read_solution_file(self, instance: Model, path: Path) -> tuple[dict[str, Any], float | None]:
        values, stated = sol_file.read(path, (variable.name for variable in instance.variables))
        return {"values": {name: value for name, value in values.items() if value}}, stated


def read_one_level(path: Path, options: ModelOptions) -> dict[str, Any]:
    """A model's fields, with a warning if a file beside it describes a follower."""
    fields = reading.read(path, options.writer)
    declare_no_aux(path)
    if warning := Folder(path.parent).one_level_warning(path):
        log.warning("%s", warning)
    return fields


def listed(values: dict[str, float], most: int = 8) -> str:
    """The first few, as the end of a sentence."""
    shown = ", ".join(f"{name} = {value:.10g}" for name, value in list(values.items())[:most])
    return f"{': ' * bool(shown)}{shown}{', ...' * (len(values) > most)}"
