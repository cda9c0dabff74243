"""SCIP on the compact model of generalized assignment, as the baseline for the `gap` problem."""

import math
import time
from typing import Literal, Protocol

from pyscipopt import Model, quicksum


class Instance(Protocol):
    """What is read of a `distbb_problems.gap.Instance`."""

    cost: list[list[int]]
    use: list[list[int]]
    capacity: list[int]


def solve_compact(
    instance: Instance, time_limit: float, sense: Literal["min", "max"] = "min"
) -> tuple[float | None, float, float]:
    """SCIP's objective (None with no solution), proven bound and seconds, building the model included."""
    started = time.perf_counter()
    agents, jobs = range(len(instance.cost)), range(len(instance.cost[0]))
    model = Model()
    model.hideOutput()
    given = [[model.addVar(vtype="B", obj=instance.cost[i][j]) for j in jobs] for i in agents]
    for j in jobs:
        model.addCons(quicksum(given[i][j] for i in agents) == 1)
    for i in agents:
        model.addCons(quicksum(instance.use[i][j] * given[i][j] for j in jobs) <= instance.capacity[i])
    if sense == "max":
        model.setMaximize()
    model.setParam("limits/time", min(max(time_limit - (time.perf_counter() - started), 0.0), 1e20))
    model.optimize()
    objective = float(round(model.getObjVal())) if model.getNSols() else None
    bound = float(model.getDualbound())
    if model.isInfinity(abs(bound)):
        bound = math.copysign(math.inf, bound)
    return objective, bound, time.perf_counter() - started
