"""A plan in a planner's words, as a table and as a chart."""

from typing import TYPE_CHECKING, Any

from .check import check, follower_cost, payments, stocks
from .instance import Instance, Options, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def describe(instance: Instance, solution: Solution, options: Options) -> str:
    return (
        f"The leader's cost is {check(instance, solution):.10g}, after {payments(instance, solution):.10g} "
        f"received for late deliveries. The follower's is {follower_cost(instance, solution):.10g}. "
        "A negative stock is a backlog."
    )


def table(instance: Instance, solution: Solution) -> dict[str, list[Any]]:
    return {
        "period": list(range(len(instance.demand))),
        "demand": instance.demand,
        "request": solution.requests,
        "delivery": solution.deliveries,
        "leader_stock": [round(level, 6) + 0.0 for level in stocks(solution.deliveries, instance.demand)],
        "production": solution.production,
        "follower_stock": [round(level, 6) + 0.0 for level in stocks(solution.production, solution.requests)],
    }


def draw(instance: Instance, solution: Solution, axes: "Axes") -> str:
    columns = table(instance, solution)
    periods = columns["period"]
    axes.bar([period - 0.2 for period in periods], solution.production, 0.4, color="0.75", label="production")
    axes.bar([period + 0.2 for period in periods], solution.deliveries, 0.4, label="delivery")
    axes.bar(periods, [min(0.0, level) for level in columns["follower_stock"]], 0.8, color="C3", label="late requests")
    axes.step(periods, instance.demand, where="mid", color="black", linewidth=1, label="demand")
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="period", ylabel="units")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)
    return "The plan. Below the axis is the follower's backlog, for which it pays the leader."
