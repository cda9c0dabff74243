"""The `lotsizing` kind."""

from typing import Any

import distbb
from distbb.compiling import Kernels

from .check import check
from .description import describe, draw, table
from .generate import Settings, generate
from .instance import Instance, Options, Rates, Solution

_PLAYERS = ("leader", "follower")

_KERNELS = Kernels(__package__, "lotsizing").serve(__package__)


class LotSizingKind(distbb.Kind):
    name = "lotsizing"
    summary = "Bilevel lot-sizing: a buyer's best requests to a supplier who minimises its own cost"
    layout = (
        'JSON: {"kind": "lotsizing", "demand": [71, 84, ...],\n'
        '       "leader": {"setup": 100, "unit": 1, "holding": 6, "backlog": 18}, "follower": {...}}\n'
        "A table has a row per period; a cost with no column comes from --set, as in --set leader.unit=1.\n"
        'Solution: {"requests": [...], "deliveries": [...], "production": [...]}.'
    )
    instance_type = Instance
    solution_type = Solution
    options_type = Options
    generator_type = Settings
    columns = ("demand",)
    optional_columns = tuple(f"{player}_{name}" for player in _PLAYERS for name in Rates._fields)
    prints_table = True

    check = staticmethod(check)
    describe = staticmethod(describe)
    table = staticmethod(table)
    draw = staticmethod(draw)
    generate = staticmethod(generate)

    def build(self, instance: Instance, options: Options) -> distbb.Problem:
        _KERNELS.compile()
        from .problem import LotSizing

        return LotSizing(instance, options)

    def export(self, instance: Instance, options: Options, suffix: str) -> str:
        from .milp import export

        return export(instance, options, suffix)

    def from_columns(self, columns: dict[str, list[float]]) -> dict[str, Any]:
        costs = {
            player: {name: columns[f"{player}_{name}"] for name in Rates._fields if f"{player}_{name}" in columns}
            for player in _PLAYERS
        }
        return {"demand": columns["demand"], **costs}


KIND = LotSizingKind()
