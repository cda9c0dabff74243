"""Checks a schedule by playing it through, with none of the search's code."""

import math

import distbb

from .instance import Instance, Solution


def check(instance: Instance, solution: Solution) -> float:
    """The cost of shortage and surplus. Raises `Infeasible`."""
    for name, lists in solution:
        if len(lists) != len(instance.planes):
            raise distbb.Infeasible(f"{name}: has {len(lists)} lists, but there are {len(instance.planes)} planes")
    for index, plane in enumerate(instance.planes):
        life, free_from = plane.life, 0
        events = [(period, name) for name, lists in solution for period in lists[index]]
        for period, name in sorted(events):
            if not free_from <= period < len(instance.demand):
                raise distbb.Infeasible(
                    f"{name}[{index}]: in period {period} the plane is busy, or there is no such period"
                )
            life += -plane.wear if name == "work" else plane.gain
            free_from = period + (1 if name == "work" else plane.downtime)
            if life < instance.min_life:
                raise distbb.Infeasible(f"work[{index}]: after period {period} its life is {life}, below min_life")
    terms = zip(supply(instance, solution), instance.demand, *instance.costs(), strict=True)
    return math.fsum(max(short * (wanted - given), over * (given - wanted)) for given, wanted, short, over in terms)


def supply(instance: Instance, solution: Solution) -> list[float]:
    totals = [0.0] * len(instance.demand)
    for plane, periods in zip(instance.planes, solution.work, strict=True):
        for period in periods:
            totals[period] += plane.capacity
    return totals
