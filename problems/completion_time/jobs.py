"""The one order in which the follower runs the jobs of any machine. The search numbers the jobs in it."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from .instance import Instance

Vector = NDArray[np.float64]
Indices = NDArray[np.int64]


def follower_order(instance: Instance) -> list[int]:
    ties = -1 if instance.mode == "optimistic" else 1

    def rank(job: int) -> tuple[Fraction, Fraction]:
        time = instance.processing[job]
        return Fraction(-instance.follower_weight[job], time), Fraction(ties * instance.leader_weight[job], time)

    return sorted(range(len(instance.processing)), key=rank)


def solve_directly(times: Vector, weights: Vector, machines: int) -> Indices | None:
    """Each job's machine in the source's polynomial cases, and where there is nothing to choose."""
    jobs, steps = len(times), np.diff(times)
    has_equal_weights = (weights == weights[0]).all()
    if machines in (1, jobs) or (has_equal_weights and (steps >= 0).all()):
        return np.arange(jobs) % machines
    return _consecutive_groups(times, machines) if has_equal_weights and (steps <= 0).all() else None


def _consecutive_groups(times: Vector, machines: int) -> Indices:
    """With the longest jobs first, some optimal schedule gives each machine a run of consecutive jobs."""
    jobs = len(times)
    cost = np.full((jobs + 1, jobs + 1), np.inf)  # of the jobs from the second index up to before the first
    for first in range(jobs + 1):
        cost[first:, first] = np.append(0.0, np.cumsum(np.cumsum(times[first:])))
    best, starts = cost[:, 0], []
    for _ in range(machines - 1):
        totals = cost + best
        starts.append(totals.argmin(axis=1))
        best = totals.min(axis=1)
    assignment, end = np.zeros(jobs, np.int64), jobs
    for machine, start in enumerate(reversed(starts), 1):
        end = start[end]
        assignment[:end] = machine
    return assignment
