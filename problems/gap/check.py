"""The value of an assignment, in exact integers and without the search's code."""

from collections.abc import Sequence

import distbb

from .instance import Instance


def check(instance: Instance, agent: Sequence[int]) -> int:
    """The total cost or profit. Raises `Infeasible`."""
    agents, jobs = len(instance.cost), len(instance.cost[0])
    if len(agent) != jobs:
        raise distbb.Infeasible(f"agent: has {len(agent)} entries, but there are {jobs} jobs")
    for job, chosen in enumerate(agent):
        if not 0 <= chosen < agents:
            raise distbb.Infeasible(f"agent[{job}]: should be from 0 to {agents - 1}, but is {chosen}")
    for index, (load, capacity) in enumerate(zip(loads_of(instance, agent), instance.capacity, strict=True)):
        if load > capacity:
            raise distbb.Infeasible(f"agent {index} has a load of {load}, over its capacity of {capacity}")
    return sum(instance.cost[chosen][job] for job, chosen in enumerate(agent))


def loads_of(instance: Instance, agent: Sequence[int]) -> list[int]:
    loads = [0] * len(instance.capacity)
    for job, chosen in enumerate(agent):
        loads[chosen] += instance.use[chosen][job]
    return loads
