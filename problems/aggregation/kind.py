"""The `aggregation` kind: how the command line reads, solves, checks and describes it."""

from typing import Any

import distbb
from distbb.compiling import Kernels

from .check import check
from .description import describe, draw, table
from .generate import Settings, generate
from .instance import Instance, Options, Solution

_KERNELS = Kernels(__package__, "aggregation").serve(__package__)


class AggregationKind(distbb.Kind):
    """Data aggregation scheduling under SINR."""

    name = "aggregation"
    summary = "Cheapest schedule of radio links that gathers every sensor's data at a sink"
    layout = (
        'JSON: {"kind": "aggregation", "positions": [[x, y], ...], "sink": 9, "path_loss": 3, "threshold": 2,\n'
        '       "noise": 1e-4, "max_power": 5, "slot_cost": 1, "power_cost": 0.1}\n'
        "A CSV or Parquet table with columns x and y gives the positions, and --set gives the rest.\n"
        'Solution: {"slots": [[{"sender": 0, "receiver": 4, "power": 0.31}, ...], ...]}, in order of time.'
    )
    instance_type = Instance
    solution_type = Solution
    options_type = Options
    generator_type = Settings
    columns = ("x", "y")

    check = staticmethod(check)
    describe = staticmethod(describe)
    table = staticmethod(table)
    draw = staticmethod(draw)
    generate = staticmethod(generate)

    def build(self, instance: Instance, options: Options) -> distbb.Problem:
        _KERNELS.compile()
        from .problem import AggregationProblem

        return AggregationProblem(instance, options)

    def from_columns(self, columns: dict[str, list[float]]) -> dict[str, Any]:
        return {"positions": [[x, y] for x, y in zip(columns["x"], columns["y"], strict=True)]}


KIND = AggregationKind()
