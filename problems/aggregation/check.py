"""Feasibility and cost of a schedule, straight from the SINR condition and with none of the search's code."""

import math

import distbb

from .instance import Instance, Solution, Transmission

TOLERANCE = 1e-6


def check(instance: Instance, solution: Solution) -> float:
    """The schedule's cost, in which an empty slot is free. Raises `Infeasible` if it breaks a rule."""
    times = _sending_times(instance, solution)
    for time, slot in enumerate(solution.slots):
        for link in slot:
            place = f"slots[{time}]: link {link.sender}→{link.receiver}"
            if link.receiver != instance.sink and times[link.receiver] <= time:
                raise distbb.Infeasible(f"{place}: its receiver does not send in a later slot")
            if not 0 <= link.power <= instance.max_power * (1 + TOLERANCE):
                raise distbb.Infeasible(f"{place}: power {link.power} is not in 0..{instance.max_power}")
    for time, slot in enumerate(solution.slots):
        for link in slot:
            if (ratio := _sinr(instance, link, slot)) < instance.threshold * (1 - TOLERANCE):
                raise distbb.Infeasible(
                    f"slots[{time}]: link {link.sender}→{link.receiver}: "
                    f"its SINR is {ratio:.9g}, below the threshold of {instance.threshold}"
                )
    power = math.fsum(link.power for slot in solution.slots for link in slot)
    return instance.slot_cost * sum(1 for slot in solution.slots if slot) + instance.power_cost * power


def _sending_times(instance: Instance, solution: Solution) -> dict[int, int]:
    nodes = len(instance.positions)
    times: dict[int, int] = {}
    for time, slot in enumerate(solution.slots):
        for link in slot:
            for node in link.sender, link.receiver:
                if not 0 <= node < nodes:
                    raise distbb.Infeasible(f"slots[{time}]: node {node} is not in 0..{nodes - 1}")
            if link.sender == instance.sink:
                raise distbb.Infeasible(f"slots[{time}]: the sink sends")
            if link.sender in times:
                raise distbb.Infeasible(f"slots[{time}]: node {link.sender} sends twice")
            times[link.sender] = time
    if silent := set(range(nodes)) - {instance.sink, *times}:
        raise distbb.Infeasible(f"slots: node {min(silent)} never sends")
    return times


def _sinr(instance: Instance, link: Transmission, slot: list[Transmission]) -> float:
    def heard(other: Transmission) -> float:
        distance = math.dist(instance.positions[other.sender], instance.positions[link.receiver])
        return other.power * math.pow(distance, -instance.path_loss)

    interference = math.fsum(
        heard(other) for other in slot if other.receiver != link.receiver or other.sender > link.sender
    )
    return heard(link) / (instance.noise + interference)
