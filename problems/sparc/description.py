"""An allocation in a planner's words and as a table."""

from typing import Any

from .check import rates, user_rates
from .instance import Instance, Options, Solution

_LISTED_USERS = 20


def describe(instance: Instance, solution: Solution, options: Options) -> str:
    totals = user_rates(instance, solution)
    lines = [f"{len(instance.noise)} subcarriers carry a total rate of {sum(totals):.8g} to {len(totals)} users."]
    for user, (rate, demand) in enumerate(zip(totals[:_LISTED_USERS], instance.demand, strict=False)):
        powers = [power for owner, power in zip(solution.user, solution.power, strict=True) if owner == user]
        lines.append(
            f"user {user}: {len(powers)} subcarriers, power {sum(powers):.4g}, rate {rate:.6g} for {demand:.6g}"
        )
    hidden = len(totals) - _LISTED_USERS
    return "\n".join([*lines, f"and {hidden} more"] if hidden > 0 else lines)


def table(instance: Instance, solution: Solution) -> dict[str, list[Any]]:
    subcarriers = list(range(len(instance.noise)))
    return {"subcarrier": subcarriers, **solution.model_dump(), "rate": rates(instance, solution)}
