"""The `bilevel` kind."""

import math
from pathlib import Path
from typing import Any

import distbb
from distbb.compiling import Kernels
from distbb.milp.files.model_kinds import TwoLevels

from .._models.check import objective
from .._models.fields import Solution
from .._models.kind import ModelKind, listed
from . import files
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
        values = solution.values
        costs = {each.name: each.follower_cost for each in instance.variables if each.follower_cost is not None}
        own = {name: value for name, value in values.items() if name not in costs}
        reply = {name: value for name, value in values.items() if name in costs}
        theirs = math.fsum(costs[name] * value for name, value in reply.items()) + 0.0
        which = "best" if instance.mode == "optimistic" else "worst"
        return (
            f"The leader's objective is {objective(instance, values):.10g}{listed(own) or ': all at 0'}\n"
            f"The follower's is {theirs:.10g}, in the optimal reply that is {which} for the leader"
            f"{listed(reply) or ': all at 0'}"
        )

    def table(self, instance: Any, solution: Solution) -> dict[str, list[Any]]:
        levels = {each.name: "leader" if each.follower_cost is None else "follower" for each in instance.variables}
        values = solution.values
        return {"variable": list(values), "level": [levels[name] for name in values], "value": list(values.values())}

    def read(self, path: Path, options: Options) -> dict[str, Any]:
        return files.read(path, options)


KIND = BilevelKind()
