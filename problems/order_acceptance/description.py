"""A sequence in a planner's words, as a table and as a chart."""

from itertools import accumulate
from typing import TYPE_CHECKING, Any

from .instance import Instance, Options, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def describe(instance: Instance, solution: Solution, options: Options) -> str:
    columns = table(instance, solution)
    cost = sum(instance.follower_weight[job] * end for job, end in zip(solution.sequence, columns["end"], strict=True))
    return (
        f"{len(solution.sequence):,} of {len(instance.processing):,} jobs are accepted, worth {sum(columns['worth'])} "
        f"to the leader. The follower's cost is {cost} ({instance.mode})."
    )


def table(instance: Instance, solution: Solution) -> dict[str, list[Any]]:
    times = list(accumulate((instance.processing[job] for job in solution.sequence), initial=0))
    return {
        "job": solution.sequence,
        "start": times[:-1],
        "end": times[1:],
        "due": [instance.due[job] for job in solution.sequence],
        "worth": [instance.leader_weight[job] for job in solution.sequence],
    }


def draw(instance: Instance, solution: Solution, axes: "Axes") -> str:
    columns, places = table(instance, solution), range(len(solution.sequence))
    axes.hlines(places, columns["start"], columns["end"], linewidth=3, label="job")
    axes.scatter(columns["due"], places, 6, color="C3", label="due date")
    axes.invert_yaxis()
    axes.locator_params(axis="y", integer=True)
    axes.set(xlabel="time", ylabel="place in the sequence")
    axes.legend(loc="lower left")
    return "The accepted jobs in the follower's order, each with its due date."
