"""Dynamic programmes over the jobs in the follower's order, in which a set is feasible if each job is on time."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .instance import Instance

Integers = NDArray[np.int64]
_NEVER = 1 << 62


class Jobs(NamedTuple):
    """The jobs that are of some worth and can be on time, in the follower's order."""

    numbers: Integers
    times: Integers
    due: Integers
    worth: Integers


def jobs_of(instance: Instance) -> Jobs:
    """With the latest due date first, the job that is due first ends its group of ties: the worst case for all."""
    times, due, worth = instance.processing, instance.due, instance.leader_weight
    ties = 1 if instance.mode == "optimistic" else -1
    useful = [job for job in range(len(times)) if worth[job] and times[job] <= due[job]]
    useful.sort(key=lambda job: (Fraction(-instance.follower_weight[job], times[job]), ties * due[job]))
    numbers = np.array(useful, np.int64)
    jobs = Jobs(numbers, *(np.array(column, np.int64)[numbers] for column in (times, due, worth)))
    return jobs._replace(due=np.minimum(jobs.due, np.cumsum(jobs.times)))


def solve_by_table(jobs: Jobs, cells: int) -> list[int] | None:
    """The best set's places in `jobs`, by the narrower of two tables; None if that has more than `cells`.

    With equal weights, the table by worth is the one over the number accepted, and so has at most n² cells.
    """
    if not len(jobs.times):
        return []
    worth = jobs.worth // np.gcd.reduce(jobs.worth)
    by_time = jobs.due.max() <= worth.sum()
    steps, width = (jobs.times, int(jobs.due.max()) + 1) if by_time else (worth, int(worth.sum()) + 1)
    if width * (len(steps) + 200) > cells:  # the row of values counts too
        return None
    least = np.full(width, _NEVER)  # the negative worth by total time, or the time by total worth
    least[0], taken = 0, []
    for step, time, due, value in zip(steps, jobs.times, jobs.due, worth, strict=True):
        reached = least[: (due + 1 if by_time else width) - step] + (-value if by_time else time)
        better = (reached < least[step : step + len(reached)]) & (reached <= due)
        np.copyto(least[step : step + len(reached)], reached, where=better)
        taken.append(np.packbits(better, bitorder="little").tobytes())
    cell, places = int(least.argmin() if by_time else np.flatnonzero(least < _NEVER)[-1]), []
    for place in reversed(range(len(steps))):
        before = cell - int(steps[place])
        if 0 <= before < 8 * len(taken[place]) and taken[place][before >> 3] >> (before & 7) & 1:
            places.append(place)
            cell = before
    return places[::-1]


def coarse_bounds(jobs: Jobs, cells: int) -> tuple[Integers, int]:
    """The most worth from each place on, by starting time in units of the returned size.

    Times are rounded down, so whatever is on time stays so, and the table is an upper bound.
    """
    unit = int(jobs.due.max()) // max(1, cells // len(jobs.times)) + 1
    best = np.zeros((len(jobs.times) + 1, int(jobs.due.max()) // unit + 1), np.int64)
    for place in reversed(range(len(jobs.times))):
        time, latest = jobs.times[place] // unit, (jobs.due[place] - jobs.times[place]) // unit + 1
        best[place] = best[place + 1]
        taking = best[place + 1, time : time + latest] + jobs.worth[place]
        np.maximum(best[place, :latest], taking, out=best[place, :latest])
    return best, unit
