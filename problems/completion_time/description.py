"""A schedule in a planner's words, as a table and as a chart."""

from itertools import accumulate
from typing import TYPE_CHECKING, Any

from .check import weighted_completion
from .instance import Instance, Options, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELLED = 60


def describe(instance: Instance, solution: Solution, options: Options) -> str:
    leader, follower = (
        weighted_completion(instance, solution, weights)
        for weights in (instance.leader_weight, instance.follower_weight)
    )
    return f"The leader's cost is {leader}, and the follower's {follower} ({instance.mode})."


def table(instance: Instance, solution: Solution) -> dict[str, list[Any]]:
    times, leader, follower = instance.processing, instance.leader_weight, instance.follower_weight
    rows = [
        (machine, job, end - times[job], end, leader[job] * end, follower[job] * float(end))
        for machine, jobs in enumerate(solution.machines)
        for job, end in zip(jobs, accumulate(times[job] for job in jobs), strict=True)
    ]
    names = "machine", "job", "start", "end", "leader_cost", "follower_cost"
    return {name: [row[place] for row in rows] for place, name in enumerate(names)}


def draw(instance: Instance, solution: Solution, axes: "Axes") -> str:
    columns = table(instance, solution)
    heaviest = max(instance.leader_weight) or 1
    shades = [(0.12, 0.37, 0.62, 0.1 + 0.6 * instance.leader_weight[job] / heaviest) for job in columns["job"]]
    widths = [instance.processing[job] for job in columns["job"]]
    bars = axes.barh(columns["machine"], widths, 0.7, columns["start"], color=shades, edgecolor="white")
    if len(widths) <= _MOST_LABELLED:
        axes.bar_label(bars, columns["job"], label_type="center", fontsize=7)
    axes.locator_params(axis="y", integer=True)
    axes.set(xlabel="time", ylabel="machine", ylim=(len(solution.machines) - 0.5, -0.5))
    return "The schedule. A darker job weighs more for the leader."
