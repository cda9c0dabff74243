"""The `sparc` kind."""

import distbb
from distbb.compiling import Kernels

from .check import check
from .description import describe, table
from .generate import Settings, generate
from .instance import Instance, Options, Solution

_KERNELS = Kernels(__package__, "sparc").serve(__package__)


class SparcKind(distbb.Kind):
    name = "sparc"
    summary = "Give subcarriers and power to users, meeting their demands, for the greatest total rate"
    layout = (
        'JSON: {"kind": "sparc", "bandwidth": 1.25, "noise": [3.1e-12, ...], "power": 36, "demand": [412.7, ...]}\n'
        'Solution: {"user": [0, 2, ...], "power": [0.5, ...]}, by subcarrier.'
    )
    instance_type = Instance
    solution_type = Solution
    options_type = Options
    generator_type = Settings

    check = staticmethod(check)
    describe = staticmethod(describe)
    table = staticmethod(table)
    generate = staticmethod(generate)

    def build(self, instance: Instance, options: Options) -> distbb.Problem:
        _KERNELS.compile()
        if options.method == "outer-approximation":
            from .outer import OuterApproximation

            return OuterApproximation(instance)
        from .problem import SparcSearch

        return SparcSearch(instance)


KIND = SparcKind()
