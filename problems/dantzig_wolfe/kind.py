"""The `dantzig-wolfe` kind."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import distbb
from distbb.compiling import Kernels
from distbb.milp.files.model_kinds import Blocks
from distbb.milp.files.neighbours import MODELS

from .._models.check import check
from .._models.fields import Solution
from .._models.kind import ModelKind, listed, read_one_level
from .decomposition import block_file, dec_file, mark
from .instance import Instance, Options

if TYPE_CHECKING:
    from matplotlib.axes import Axes

log = logging.getLogger("distbb")

_KERNELS = Kernels(__package__, "dantzig-wolfe").serve(__package__)


class DantzigWolfeKind(ModelKind, Blocks):
    name = "dantzig-wolfe"
    summary = "Any block-structured MILP, from an MPS or LP file, by branch-and-price"
    layout = (
        "STEM.mps or STEM.lp. Its blocks are detected, unless STEM.dec, STEM.blk or STEM.block lies beside it.\n"
        "Each may be packed. distbb decompose writes a .dec file, which lists rows by name:\n"
        "    NBLOCKS 2   BLOCK 1 capacity_1   BLOCK 2 capacity_2\n"
        "Rows that it does not list go to the master. With -o FILE.sol, solve saves a solution for SCIP or check.\n"
        'Solution: {"values": {"x_1": 1, ...}}.'
    )
    instance_type = Instance
    options_type = Options
    suffixes = MODELS

    def build(self, instance: Instance, options: Options) -> distbb.Problem:
        from .._models.original import Original
        from ..milp.problem import BranchAndCut

        if options.compact_share and all(row.block is None for row in instance.rows):
            log.info("Method: branch-and-cut, since the model has no blocks.")
            return BranchAndCut(Original(instance))
        _KERNELS.compile()
        from .problem import DantzigWolfe

        log.info("Method: branch-and-price%s.", ", in a race with branch-and-cut" * bool(options.compact_share))
        return DantzigWolfe(instance, options)

    def check(self, instance: Instance, solution: Solution) -> float:
        return check(instance, solution.values)

    def describe(self, instance: Instance, solution: Solution, options: Options) -> str:
        blocks = len({row.block for row in instance.rows} - {None})
        counts = f"{len(solution.values):,} of {len(instance.variables):,} variables are not 0"
        return f"{counts}, in a model of {blocks} blocks{listed(solution.values)}"

    def draw(self, instance: Instance, solution: Solution, axes: "Axes") -> str:
        return self.draw_blocks(instance, axes)

    def read(self, path: Path, options: Options) -> dict[str, Any]:
        fields = read_one_level(path, options)
        mark(path, fields, options.decomposition)
        return fields

    def draw_blocks(self, instance: Instance, axes: "Axes") -> str:
        from .drawing import draw

        return draw(instance, axes)

    def write_blocks(self, instance: Instance, suffix: str) -> str:
        if suffix not in (".dec", ".block"):
            raise distbb.InputError("-o: the name should end in .dec, or in .block for rows by number")
        return dec_file.write(instance) if suffix == ".dec" else block_file.write(instance)


KIND = DantzigWolfeKind()
