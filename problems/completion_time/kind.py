"""The `completion-time` kind."""

import distbb
from distbb.compiling import Kernels

from .check import check
from .description import describe, draw, table
from .generate import Settings, generate
from .instance import Instance, Options, Solution

_KERNELS = Kernels(__package__, "completion-time").serve(__package__)


class CompletionTimeKind(distbb.Kind):
    name = "completion-time"
    summary = "Bilevel scheduling: assign jobs to machines whose order a follower chooses"
    layout = (
        'JSON: {"kind": "completion-time", "mode": "optimistic", "machines": 3,\n'
        '       "processing": [...], "leader_weight": [...], "follower_weight": [...]}\n'
        'Solution: {"machines": [[4, 0, 2], [1, 3], []]}, each in the order run.'
    )
    instance_type = Instance
    solution_type = Solution
    options_type = Options
    generator_type = Settings
    columns = ("processing", "leader_weight", "follower_weight")
    prints_table = True

    check = staticmethod(check)
    describe = staticmethod(describe)
    table = staticmethod(table)
    draw = staticmethod(draw)
    generate = staticmethod(generate)

    def build(self, instance: Instance, options: Options) -> distbb.Problem:
        _KERNELS.compile()
        from .problem import CompletionTime

        return CompletionTime(instance)


KIND = CompletionTimeKind()
