"""An assignment in a planner's words and as a table."""

from typing import Any

from .check import check, loads_of
from .instance import Instance, Options, Solution

_LISTED_AGENTS = 10


def describe(instance: Instance, solution: Solution, options: Options) -> str:
    """The total, the sense that was used, and the agents' loads."""
    agent, agents, loads = solution.agent, len(instance.cost), loads_of(instance, solution.agent)
    total = "cost" if options.sense == "min" else "profit"
    lines = [f"{len(agent)} jobs on {agents} agents, total {total} {check(instance, agent)} (sense={options.sense})"]
    for index in range(min(agents, _LISTED_AGENTS)):
        lines.append(f"agent {index}: {agent.count(index)} jobs, load {loads[index]} of {instance.capacity[index]}")
    if agents > _LISTED_AGENTS:
        lines.append(f"and {agents - _LISTED_AGENTS} more")
    return "\n".join(lines)


def table(instance: Instance, solution: Solution) -> dict[str, list[Any]]:
    return {
        "job": list(range(len(solution.agent))),
        "agent": list(solution.agent),
        "cost": [instance.cost[chosen][job] for job, chosen in enumerate(solution.agent)],
        "use": [instance.use[chosen][job] for job, chosen in enumerate(solution.agent)],
    }
