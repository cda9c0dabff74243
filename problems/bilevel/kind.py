"""The `bilevel` kind."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import distbb
from distbb.compiling import Kernels
from distbb.milp.files.model_kinds import TwoLevels

from .._models.fields import Solution
from .._models.kind import ModelKind
from . import files
from .description import describe, table
from .generate import Settings, generate
from .instance import Instance, Options

_KERNELS = Kernels(__package__, "bilevel").serve(__package__)


class BilevelKind(ModelKind, TwoLevels):
    name = "bilevel"
    summary = "Any mixed-integer bilevel linear program, optimistic or pessimistic"
    layout = (
        "STEM.mps or STEM.lp has the leader's objective and both levels' rows. STEM.aux, as for MibS, says what is\n"
        "the follower's, by place or by name:\n"
        "    N 1   M 2   LC y   LO -1   LR row1   LR row2   OS 1\n"
        "With IC and IB, the model is the follower's alone, and the leader interdicts its variables.\n"
        'Solution: {"values": {"x": 2, "y": 1}}, for both levels.'
    )
    instance_type = Instance
    options_type = Options
    generator_type = Settings

    generate = staticmethod(generate)

    def build(self, instance: Instance, options: Options) -> distbb.Problem:
        _KERNELS.compile()
        from .problem import Bilevel

        return Bilevel(instance)

    def check(self, instance: Instance, solution: Solution) -> float:
        from .check import check

        return check(instance, solution.values)

    def describe(self, instance: Instance, solution: Solution, options: Options) -> str:
        return describe(instance, solution.values)

    def table(self, instance: Any, solution: Solution) -> dict[str, list[Any]]:
        return table(instance, solution.values)

    def read(self, path: Path, options: Options) -> dict[str, Any]:
        return files.read(path, options)


KIND = BilevelKind()
