"""The `dantzig-wolfe` kind."""

from pathlib import Path
from typing import Any

import distbb
from distbb.milp.files import reading, sol_file

from . import dec_file
from .check import check
from .description import describe
from .instance import Instance, Options, Solution


class DantzigWolfeKind(distbb.Kind):
    name = "dantzig-wolfe"
    summary = "Any block-structured MILP, from an MPS or LP file and a .dec file, by branch-and-price"
    layout = (
        "STEM.mps or STEM.lp, with STEM.dec beside it; each may be gzipped. The .dec file lists rows by name:\n"
        "    NBLOCKS 2   BLOCK 1 capacity_1   BLOCK 2 capacity_2\n"
        "Rows that it does not list go to the master. With -o FILE.sol, solve saves a solution for SCIP or check.\n"
        'Solution: {"values": {"x_1": 1, ...}}.'
    )
    instance_type = Instance
    solution_type = Solution
    options_type = Options
    suffixes = (".mps", ".lp")
    solution_suffix = ".sol"
    _warm_up_module = f"{__package__}.warm_up"

    def build(self, instance: Instance, options: Options) -> distbb.Problem:
        self._compile_kernels()
        from .problem import DantzigWolfe

        return DantzigWolfe(instance, options)

    def check(self, instance: Instance, solution: Solution) -> float:
        return check(instance, solution.values)

    def describe(self, instance: Instance, solution: Solution, options: Options) -> str:
        return describe(instance, solution.values)

    def table(self, instance: Instance, solution: Solution) -> dict[str, list[Any]]:
        return {"variable": list(solution.values), "value": list(solution.values.values())}

    def read(self, path: Path, options: Options) -> dict[str, Any]:
        fields = reading.read(path)
        dec_file.apply(dec_file.find(path) if options.decomposition is None else Path(options.decomposition), fields)
        return fields

    def write_solution(self, instance: Instance, solution: Solution) -> str:
        return sol_file.write(solution.values, check(instance, solution.values))

    def read_solution_file(self, instance: Instance, path: Path) -> tuple[dict[str, Any], float | None]:
        values, stated = sol_file.read(path, (variable.name for variable in instance.variables))
        return {"values": {name: value for name, value in values.items() if value}}, stated


KIND = DantzigWolfeKind()
