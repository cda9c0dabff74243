"""A solution in a few words, and as a table."""

import math
from typing import Any

from .._models.check import objective
from .._models.kind import listed
from .instance import Instance


def describe(instance: Instance, values: dict[str, float]) -> str:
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


def table(instance: Instance, values: dict[str, float]) -> dict[str, list[Any]]:
    levels = {each.name: "leader" if each.follower_cost is None else "follower" for each in instance.variables}
    return {"variable": list(values), "level": [levels[name] for name in values], "value": list(values.values())}
