"""Checks a schedule in exact integers, with none of the search's code."""

from collections import Counter
from itertools import accumulate, pairwise

import distbb

from .instance import Instance, Solution


def check(instance: Instance, solution: Solution) -> int:
    """The leader's cost. Raises `Infeasible`."""
    times, leader, follower = instance.processing, instance.leader_weight, instance.follower_weight
    if len(solution.machines) > instance.machines:
        raise distbb.Infeasible(f"machines: has {len(solution.machines)} lists, for {instance.machines} machines")
    runs = Counter(job for jobs in solution.machines for job in jobs)
    for job in sorted({*runs, *range(len(times))}):
        if not 0 <= job < len(times):
            raise distbb.Infeasible(f"machines: job {job} is not in 0..{len(times) - 1}")
        if runs[job] != 1:
            raise distbb.Infeasible(f"machines: job {job} runs {runs[job]} times")
    for machine, jobs in enumerate(solution.machines):
        for first, second in pairwise(jobs):
            gain, harm = (w[second] * times[first] - w[first] * times[second] for w in (follower, leader))
            if gain > 0:
                raise distbb.Infeasible(f"machines[{machine}]: the follower would run job {second} before {first}")
            if gain == 0 and harm < 0 and instance.mode == "pessimistic":
                raise distbb.Infeasible(
                    f"machines[{machine}]: the follower may run job {second} before {first}, at the leader's cost"
                )
    return weighted_completion(instance, solution, leader)


def weighted_completion(instance: Instance, solution: Solution, weights: list[int]) -> int:
    return sum(
        weights[job] * end
        for jobs in solution.machines
        for job, end in zip(jobs, accumulate(instance.processing[job] for job in jobs), strict=True)
    )
