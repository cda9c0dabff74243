"""The `order-acceptance` kind."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import distbb

from .check import check
from .description import describe, draw, table
from .generate import Settings, generate
from .instance import Instance, Options, Solution

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes


class OrderAcceptanceKind(distbb.Kind):
    name = "order-acceptance"
    summary = "Bilevel scheduling: accept jobs that stay on time in the order that a follower chooses"
    layout = (
        'JSON: {"kind": "order-acceptance", "mode": "pessimistic", "processing": [...], "due": [...],\n'
        '       "leader_weight": [...], "follower_weight": [...]}\n'
        'Solution: {"sequence": [4, 0, 2]}.'
    )
    instance_type = Instance
    solution_type = Solution
    options_type = Options
    generator_type = Settings
    columns = ("processing", "due", "leader_weight", "follower_weight")
    prints_table = True

    def build(self, instance: Instance, options: Options) -> distbb.Problem:
        from .problem import OrderAcceptance

        return OrderAcceptance(instance, options)

    def check(self, instance: Instance, solution: Solution) -> float:
        return check(instance, solution)

    def describe(self, instance: Instance, solution: Solution, options: Options) -> str:
        return describe(instance, solution)

    def table(self, instance: Instance, solution: Solution) -> dict[str, list[Any]]:
        return table(instance, solution)

    def draw(self, instance: Instance, solution: Solution, axes: Axes) -> str | None:
        return draw(instance, solution, axes)

    def generate(self, settings: Settings, rng: np.random.Generator) -> Instance:
        return generate(settings, rng)


KIND = OrderAcceptanceKind()
