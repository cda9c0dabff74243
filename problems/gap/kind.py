"""The `gap` kind."""

from pathlib import Path
from typing import Any

import distbb
from distbb.compiling import Kernels

from . import orlib
from .check import check
from .description import describe, table
from .generate import Settings, generate
from .instance import Instance, Options, Solution

_KERNELS = Kernels(__package__, "gap").serve(__package__)


class GapKind(distbb.Kind):
    name = "gap"
    summary = "Generalized assignment: give each job to one agent, within the agents' capacities"
    layout = (
        "OR-Library text: whole numbers in any white space. An instance is m agents, n jobs, an m × n table\n"
        "of costs, an m × n table of uses, and m capacities. A file may start with a count of instances.\n"
        'JSON also works: {"kind": "gap", "cost": [[...]], "use": [[...]], "capacity": [...]}.\n'
        'Solution: {"agent": [2, 0, 1, ...]}, one entry per job.'
    )
    instance_type = Instance
    solution_type = Solution
    options_type = Options
    generator_type = Settings

    describe = staticmethod(describe)
    table = staticmethod(table)
    generate = staticmethod(generate)
    write = staticmethod(orlib.write)

    def build(self, instance: Instance, options: Options) -> distbb.Problem:
        _KERNELS.compile()
        from .problem import GeneralizedAssignment

        return GeneralizedAssignment(instance, options.sense)

    def check(self, instance: Instance, solution: Solution) -> float:
        return check(instance, solution.agent)

    def read(self, path: Path, options: Options) -> dict[str, Any]:
        return orlib.read(path, options.index)


KIND = GapKind()
