"""Checks an allocation straight from the rate formula, with none of the search's code."""

import math

import distbb

from .instance import Instance, Solution

TOLERANCE = 1e-7


def check(instance: Instance, solution: Solution) -> float:
    """The total rate. Raises `Infeasible`."""
    for name, entries in solution:
        if len(entries) != len(instance.noise):
            raise distbb.Infeasible(f"{name}: has {len(entries)} entries for {len(instance.noise)} subcarriers")
    for index, (user, power) in enumerate(zip(solution.user, solution.power, strict=True)):
        if not 0 <= user < len(instance.demand):
            raise distbb.Infeasible(f"user[{index}]: {user} is not in 0..{len(instance.demand) - 1}")
        if power < 0:
            raise distbb.Infeasible(f"power[{index}]: is negative")
    if (spent := sum(solution.power)) > instance.power * (1 + TOLERANCE):
        raise distbb.Infeasible(f"power: the total is {spent:.10g}, over the budget of {instance.power:.10g}")
    totals = user_rates(instance, solution)
    for user, (rate, demand) in enumerate(zip(totals, instance.demand, strict=True)):
        if rate < demand * (1 - TOLERANCE):
            raise distbb.Infeasible(f"user {user} gets a rate of {rate:.10g}, below the demand of {demand:.10g}")
    return math.fsum(totals)


def rates(instance: Instance, solution: Solution) -> list[float]:
    channels = zip(instance.bandwidths, solution.power, instance.noise, strict=True)
    return [bandwidth * math.log1p(power / noise) / math.log(2) for bandwidth, power, noise in channels]


def user_rates(instance: Instance, solution: Solution) -> list[float]:
    totals = [0.0] * len(instance.demand)
    for user, rate in zip(solution.user, rates(instance, solution), strict=True):
        totals[user] += rate
    return totals
