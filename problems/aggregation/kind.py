"""The `aggregation` kind: how the command line reads, solves, checks and describes it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import distbb

from .check import check
from .generate import Settings, generate
from .instance import Instance, Options, Solution

if TYPE_CHECKING:
    import numpy as np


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

    def build(self, instance: Instance, options: Options) -> distbb.Problem:
        from .problem import AggregationProblem

        return AggregationProblem(instance, options)

    def check(self, instance: Instance, solution: Solution) -> float:
        return check(instance, solution)

    def describe(self, instance: Instance, solution: Solution, options: Options) -> str:
        slots = [slot for slot in solution.slots if slot]
        power = sum(link.power for slot in slots for link in slot)
        lines = [f"{len(slots)} slot{'s' * (len(slots) != 1)} to sink {instance.sink}, with total power {power:.6g}."]
        for number, slot in enumerate(slots, 1):
            links = ", ".join(f"{link.sender}→{link.receiver} at {link.power:.3g}" for link in slot)
            lines.append(f"Slot {number}: {links}")
        return "\n".join(lines)

    def generate(self, settings: Settings, rng: np.random.Generator) -> Instance:
        return generate(settings, rng)

    def from_columns(self, columns: dict[str, list[float]]) -> dict[str, Any]:
        return {"positions": [[x, y] for x, y in zip(columns["x"], columns["y"], strict=True)]}


KIND = AggregationKind()
