"""Checks a sequence in exact arithmetic, with none of the search's code."""

from fractions import Fraction
from itertools import accumulate, pairwise

import distbb

from .instance import Instance, Solution


def check(instance: Instance, solution: Solution) -> int:
    """The accepted jobs' worth. Raises `Infeasible`."""
    sequence, times, seen = solution.sequence, instance.processing, set()
    for place, job in enumerate(sequence):
        if not 0 <= job < len(times) or job in seen:
            raise distbb.Infeasible(f"sequence[{place}]: job {job} is repeated, or is not in 0..{len(times) - 1}")
        seen.add(job)
    ratio = {job: Fraction(instance.follower_weight[job], times[job]) for job in sequence}
    for first, second in pairwise(sequence):
        if ratio[first] < ratio[second]:
            raise distbb.Infeasible(f"sequence: the follower would run job {second} before {first}")
    ends = dict(zip(sequence, accumulate(times[job] for job in sequence), strict=True))
    end_of_ties = {ratio[job]: ends[job] for job in sequence}
    for job in sequence:
        end = ends[job] if instance.mode == "optimistic" else end_of_ties[ratio[job]]
        if end > instance.due[job]:
            raise distbb.Infeasible(f"sequence: job {job} can end at {end}, after its due date {instance.due[job]}")
    return sum(instance.leader_weight[job] for job in sequence)
