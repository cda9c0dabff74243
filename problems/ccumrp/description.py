"""A plan in a planner's words, as a table and as a map."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .check import coverage
from .instance import TOLERANCE, Instance, Solution
from .simulation import simulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LISTED = 20
_PER_LINE = 8


def describe(instance: Instance, plan: Solution, runs: int) -> str:
    """The plan and its weakest device; with `runs`, also each device's simulated coverage."""
    grants = sum(map(len, plan.grants))
    heard = coverage(instance, plan)
    lines = [
        f"{_count(len(plan.seeds), 'seed')} and {_count(grants, 'grant')} reach {_count(instance.devices, 'device')}",
        f"stage 1 seeds: {_listed(plan.seeds)}",
        *(f"stage {stage} grants: {_listed(row)}" for stage, row in enumerate(plan.grants, 2) if row),
        f"lowest coverage by the stage equation: {heard.min():.4f} "
        f"at device {heard.argmin()} (alpha = {instance.alpha:g})",
    ]
    if runs:
        lines += _simulated(instance, plan, runs)
    return "\n".join(lines)


def table(plan: Solution) -> dict[str, list[Any]]:
    rows = [(stage, device) for stage, devices in enumerate([plan.seeds, *plan.grants], 1) for device in devices]
    return {
        "stage": [stage for stage, _ in rows],
        "device": [device for _, device in rows],
        "action": ["seed" if stage == 1 else "grant" for stage, _ in rows],
    }


def draw(instance: Instance, plan: Solution, axes: "Axes") -> str | None:
    if instance.positions is None:
        return None
    (x, y), success = np.array(instance.positions).T, instance.success_matrix()
    for stage, senders in enumerate(plan.grants):
        colour = f"C{stage % 10}"
        for sender in senders:
            for hearer in np.flatnonzero(success[sender] >= 0.5):
                axes.plot(
                    (x[sender], x[hearer]), (y[sender], y[hearer]), color=colour, linewidth=0.6, alpha=0.4, zorder=1
                )
        if senders:
            size = 30 + 45 * min(stage, 5)
            axes.scatter(x[senders], y[senders], size, facecolors="none", edgecolors=colour, label=f"stage {stage + 2}")
    axes.scatter(x, y, 8, color="0.3", label="device")
    axes.scatter(x[plan.seeds], y[plan.seeds], 70, color="black", marker="*", label="seed", zorder=3)
    axes.set(aspect="equal", xlabel="metres", ylabel="metres")
    axes.legend(loc="center left", bbox_to_anchor=(1.02, 0.5))
    return "The plan. A ring is a grant, and its lines go to the devices that hear it more often than not."


def _simulated(instance: Instance, plan: Solution, runs: int) -> list[str]:
    shares = simulate(instance, plan, runs)
    margin = 3 * math.sqrt(instance.alpha * (1 - instance.alpha) / runs)
    short = np.flatnonzero(shares < instance.alpha - TOLERANCE - margin).tolist()
    cells = [f"{device:>4}: {share:.4f}" for device, share in enumerate(shares)]
    return [
        f"true coverage in {runs:,} simulated broadcasts, by device:",
        *(" ".join(cells[start : start + _PER_LINE]) for start in range(0, len(cells), _PER_LINE)),
        f"lowest true coverage: {shares.min():.4f} at device {shares.argmin()}",
        f"below alpha by more than three standard errors ({margin:.4f}): {_listed(short)}",
    ]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _listed(devices: list[int]) -> str:
    more = f" and {len(devices) - _MOST_LISTED} more" if len(devices) > _MOST_LISTED else ""
    return (", ".join(map(str, devices[:_MOST_LISTED])) or "none") + more
