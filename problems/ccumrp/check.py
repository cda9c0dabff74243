"""Feasibility and cost of a plan, straight from the stage equation and with none of the search's code."""

import math

import numpy as np
from numpy.typing import NDArray

import distbb

from .instance import TOLERANCE, Instance, Solution


def check_shape(instance: Instance, plan: Solution) -> None:
    """Raise `Infeasible` unless the plan names real devices, once each, within the limits on grants."""
    if len(plan.grants) != instance.stages - 1:
        raise distbb.Infeasible(f"grants: has {len(plan.grants)} lists, but needs stages - 1 = {instance.stages - 1}")
    grants = {f"grants[{stage}]": senders for stage, senders in enumerate(plan.grants)}
    for place, devices in {"seeds": plan.seeds, **grants}.items():
        for device in devices:
            if not 0 <= device < instance.devices:
                raise distbb.Infeasible(f"{place}: device {device} is not in 0..{instance.devices - 1}")
        if len(set(devices)) < len(devices):
            raise distbb.Infeasible(f"{place}: names a device twice")
        if place in grants and len(devices) > instance.max_grants:
            raise distbb.Infeasible(f"{place}: has {len(devices)} grants, but max_grants is {instance.max_grants}")


def coverage(instance: Instance, plan: Solution) -> NDArray[np.float64]:
    """Each device's final probability by the stage equation."""
    success = instance.success_matrix()
    heard = np.zeros(instance.devices)
    heard[plan.seeds] = 1.0
    for senders in plan.grants:
        heard = 1 - (1 - heard) * np.prod(1 - heard[senders, None] * success[senders], axis=0)
    return heard


def check(instance: Instance, plan: Solution) -> float:
    """The plan's cost. Raises `Infeasible` if it breaks a limit or leaves a device short of `alpha`."""
    check_shape(instance, plan)
    heard = coverage(instance, plan)
    worst = int(heard.argmin())
    if heard[worst] < instance.alpha - TOLERANCE:
        raise distbb.Infeasible(
            f"device {worst} is reached with probability {heard[worst]:.10g}, below alpha = {instance.alpha}"
        )
    costs = instance.cost_table()
    return math.fsum(costs[stage, j] for stage, row in enumerate([plan.seeds, *plan.grants]) for j in row)
