"""An instance as the compiled kernels see it.

A *plan* is a 0/1 table with a row per stage and a column per device: row 0 holds the seeds, and each later
row that stage's grants.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distbb.compiling.decorators import kernel_with

from .instance import TOLERANCE, Instance

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Plan = NDArray[np.int16]

ROUNDING = 1e-12
"""Bounds allow a device this much more chance to miss than the check does, to absorb rounding errors."""


compiled = kernel_with(error_model="numpy")


class Network(NamedTuple):
    """The instance's numbers."""

    success: Floats
    """A row per sender, with a zero diagonal."""
    costs: Floats
    """In the shape of a plan."""
    max_grants: int
    max_miss: float
    """No feasible plan leaves a device a greater chance to miss the message."""
    grant_step: float
    """Every grant's cost is a whole multiple of this, if it is positive."""

    @classmethod
    def of(cls, instance: Instance) -> "Network":
        costs = instance.cost_table()
        return cls(
            instance.success_matrix(),
            costs,
            min(instance.max_grants, instance.devices),
            1 - instance.alpha + TOLERANCE + ROUNDING,
            cost_step(costs[1:]),
        )


def cost_step(costs: Floats) -> float:
    """The greatest number of which all `costs` are whole multiples, or 0 if there is no useful one."""
    values = np.unique(costs[costs > 0]).tolist()
    if len(values) == 1:
        return float(values[0])
    numerator, denominator = 0, 1
    for value in values:
        fraction = Fraction(value).limit_denominator(10_000)
        numerator = math.gcd(numerator, fraction.numerator)
        denominator = math.lcm(denominator, fraction.denominator)
        if abs(fraction - value) > 1e-15 * value or denominator > 10_000:
            return 0.0
    return numerator / denominator


def as_solution(plan: Plan) -> dict[str, Any]:
    """The plan as the dictionary that is offered."""
    seeds, *grants = (np.flatnonzero(row).tolist() for row in plan)
    return {"seeds": seeds, "grants": grants}


@compiled
def run_plan(success: Floats, plan: Plan, miss: Floats) -> None:
    """Fill `miss` with each device's chance not to have heard after each stage of `plan`."""
    stages, devices = plan.shape
    for i in range(devices):
        miss[0, i] = 1.0 - plan[0, i]
    for stage in range(1, stages):
        for i in range(devices):
            miss[stage, i] = miss[stage - 1, i]
        for sender in range(devices):
            if plan[stage, sender]:
                heard = 1.0 - miss[stage - 1, sender]
                for i in range(devices):
                    miss[stage, i] *= 1.0 - heard * success[sender, i]
