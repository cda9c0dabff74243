"""A plan in a planner's words."""

import math

import numpy as np

from .check import coverage
from .instance import TOLERANCE, Instance, Solution
from .simulation import simulate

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
