"""The `fleet` kind."""

import distbb
from distbb.compiling import Kernels

from .check import check
from .description import describe, draw, table
from .generate import Settings, generate
from .instance import Instance, Options, Solution

_KERNELS = Kernels(__package__, "fleet").serve(__package__)


class FleetKind(distbb.Kind):
    name = "fleet"
    summary = "Fleet maintenance: when each plane works and is maintained, to follow a demand"
    layout = (
        'JSON: {"kind": "fleet", "demand": [9, 7, ...], "shortage_cost": 18, "surplus_cost": 11, "min_life": 2,\n'
        '       "planes": [{"life": 6, "wear": 3, "gain": 8, "downtime": 2, "capacity": 1}, ...]}\n'
        'Solution: {"work": [[0, 3], ...], "maintenance": [[1], ...]}, with a list for each plane.'
    )
    instance_type = Instance
    solution_type = Solution
    options_type = Options
    generator_type = Settings

    check = staticmethod(check)
    describe = staticmethod(describe)
    table = staticmethod(table)
    draw = staticmethod(draw)
    generate = staticmethod(generate)

    def build(self, instance: Instance, options: Options) -> distbb.Problem:
        _KERNELS.compile()
        from .counts import CountedFleet, has_few_capacities
        from .problem import Fleet

        return (CountedFleet if has_few_capacities(instance) else Fleet)(instance, options)


KIND = FleetKind()
