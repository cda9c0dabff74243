"""A schedule in a planner's words, as a table and as a chart."""

from typing import TYPE_CHECKING, Any

from .check import supply
from .instance import Instance, Options, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_PLANES, _SHOWN_PERIODS = 30, 100
_ACTIVITIES = {".": "idle", "W": "work", "m": "maintenance"}


def describe(instance: Instance, solution: Solution, options: Options) -> str:
    excess = [given - wanted for given, wanted in zip(supply(instance, solution), instance.demand, strict=True)]
    short, over = (sum(max(0.0, sign * amount) for amount in excess) for sign in (-1, 1))
    lines = [
        f"Of a demand of {sum(instance.demand):g}, {short:g} is short and {over:g} over. W works; m is maintenance."
    ]
    for plane, line in enumerate(_timelines(instance, solution)[:_SHOWN_PLANES]):
        lines.append(f"plane {plane:>3} {line[:_SHOWN_PERIODS]}{' and so on' * (len(line) > _SHOWN_PERIODS)}")
    hidden = len(instance.planes) - _SHOWN_PLANES
    return "\n".join([*lines, f"and {hidden} more"] if hidden > 0 else lines)


def table(instance: Instance, solution: Solution) -> dict[str, list[Any]]:
    planes, periods = range(len(instance.planes)), range(len(instance.demand))
    return {
        "plane": [plane for plane in planes for _ in periods],
        "period": [*periods] * len(planes),
        "activity": [_ACTIVITIES[mark] for line in _timelines(instance, solution) for mark in line],
    }


def draw(instance: Instance, solution: Solution, axes: "Axes") -> str:
    colours = {".": (1.0, 1.0, 1.0), "W": (0.12, 0.37, 0.62), "m": (0.93, 0.72, 0.45)}
    cells = [[colours[mark] for mark in line] for line in _timelines(instance, solution)]
    axes.imshow(cells, aspect="auto", interpolation="none")
    axes.locator_params(integer=True)
    axes.set(xlabel="period", ylabel="plane")
    return "The schedule: work in blue, maintenance in orange, and idle periods in white."


def _timelines(instance: Instance, solution: Solution) -> list[str]:
    lines = []
    for plane, work, maintenance in zip(instance.planes, solution.work, solution.maintenance, strict=True):
        marks = ["."] * len(instance.demand)
        for period in work:
            marks[period] = "W"
        for start in maintenance:
            marks[start : start + plane.downtime] = "m" * min(plane.downtime, len(marks) - start)
        lines.append("".join(marks))
    return lines
