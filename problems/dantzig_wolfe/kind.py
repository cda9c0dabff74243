"""The `dantzig-wolfe` kind."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import distbb
from distbb.milp.files import reading, sol_file

from .check import check
from .decomposition import source, writing
from .description import describe
from .instance import Instance, Options, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class DantzigWolfeKind(distbb.Kind):
    name = "dantzig-wolfe"
    summary = "Any block-structured MILP, from an MPS or LP file, by branch-and-price"
    layout = (
        "STEM.mps or STEM.lp. Its blocks are detected, unless STEM.dec, STEM.blk or STEM.block lies beside it.\n"
        "Each may be gzipped. distbb decompose writes a .dec file, which lists rows by name:\n"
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

    def draw(self, instance: Instance, solution: Solution, axes: "Axes") -> str:
        return self._draw_instance(instance, axes)

    def read(self, path: Path, options: Options) -> dict[str, Any]:
        fields = reading.read(path)
        source.mark(path, fields, options.decomposition)
        return fields

    def write_solution(self, instance: Instance, solution: Solution) -> str:
        return sol_file.write(solution.values, check(instance, solution.values))

    def read_solution_file(self, instance: Instance, path: Path) -> tuple[dict[str, Any], float | None]:
        values, stated = sol_file.read(path, (variable.name for variable in instance.variables))
        return {"values": {name: value for name, value in values.items() if value}}, stated

    def _draw_instance(self, instance: Instance, axes: "Axes") -> str:
        from .drawing import draw

        return draw(instance, axes)

    def _write_blocks(self, instance: Instance, suffix: str) -> str:
        if suffix not in (".dec", ".block"):
            raise distbb.InputError("-o: the name should end in .dec, or in .block for rows by number")
        return writing.as_dec(instance) if suffix == ".dec" else writing.as_block(instance)


KIND = DantzigWolfeKind()
