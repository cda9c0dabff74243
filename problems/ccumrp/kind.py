"""The `ccumrp` kind: how the command line reads, solves, checks and describes it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import distbb
from distbb.compiling import Kernels

from .generate import Settings, generate
from .instance import Instance, Options, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KERNELS = Kernels(__package__, "ccumrp").serve(__package__)


class BroadcastKind(distbb.Kind):
    """Chance-constrained unicast-multicast routing."""

    name = "ccumrp"
    summary = "Cheapest seeds and local broadcasts that reach every device with a given probability"
    layout = (
        'JSON: {"kind": "ccumrp", "alpha": 0.95, "stages": 5, "max_grants": 8, "grant_cost": 0.2,\n'
        '       "positions": [[x, y], ...], "success": [[0, 0.97, ...], ...]}\n'
        "Either positions or success may be left out. A CSV or Parquet table with columns x and y gives the\n"
        "positions, and --set gives the rest.\n"
        'Solution: {"seeds": [3], "grants": [[3], [0, 7], [], []]}, with stages - 1 lists of grants.'
    )
    instance_type = Instance
    solution_type = Solution
    options_type = Options
    generator_type = Settings
    columns = ("x", "y")

    generate = staticmethod(generate)

    def build(self, instance: Instance, options: Options) -> distbb.Problem:
        _KERNELS.compile()
        if options.method == "paper":
            from .paper import PaperProblem

            return PaperProblem(instance, options)
        from .problem import CoveringProblem

        return CoveringProblem(instance, options)

    def check(self, instance: Instance, solution: Solution) -> float:
        from .check import check

        return check(instance, solution)

    def describe(self, instance: Instance, solution: Solution, options: Options) -> str:
        from .description import describe

        return describe(instance, solution, options.simulate)

    def table(self, instance: Instance, solution: Solution) -> dict[str, list[Any]]:
        from .description import table

        return table(solution)

    def draw(self, instance: Instance, solution: Solution, axes: Axes) -> str | None:
        from .description import draw

        return draw(instance, solution, axes)

    def from_columns(self, columns: dict[str, list[float]]) -> dict[str, Any]:
        return {"positions": [[x, y] for x, y in zip(columns["x"], columns["y"], strict=True)]}


KIND = BroadcastKind()
