"""The `milp` kind."""

from pathlib import Path
from typing import Any

import distbb
from distbb.compiling import Kernels
from distbb.milp.files.model_kinds import OneLevel

from .._models.check import check
from .._models.fields import Solution
from .._models.kind import ModelKind, listed, read_one_level
from .instance import Instance, Options

Kernels(__package__, "milp").serve(__package__)


class MilpKind(ModelKind, OneLevel):
    name = "milp"
    summary = "Any MILP, from an MPS or LP file, by one SCIP tree on all the workers"
    layout = (
        "STEM.mps or STEM.lp, which may be packed. Give --kind milp, or distbb looks for blocks first.\n"
        "With -o FILE.sol, solve saves a solution for SCIP or check.\n"
        'Solution: {"values": {"x_1": 1, ...}}.'
    )
    instance_type = Instance
    options_type = Options

    def build(self, instance: Instance, options: Options) -> distbb.Problem:
        from .._models.original import Original
        from .problem import BranchAndCut

        return BranchAndCut(Original(instance))

    def check(self, instance: Instance, solution: Solution) -> float:
        return check(instance, solution.values)

    def describe(self, instance: Instance, solution: Solution, options: Options) -> str:
        return f"{len(solution.values):,} of {len(instance.variables):,} variables are not 0{listed(solution.values)}"

    def read(self, path: Path, options: Options) -> dict[str, Any]:
        return read_one_level(path, options)


KIND = MilpKind()
