"""Local search over moves and swaps. Two jobs on one machine cost the earlier's time × the later's weight."""

import numpy as np

from .._kernels import kernel
from .jobs import Indices, Vector


@kernel
def _move(times: Vector, weights: Vector, burden: Vector, assignment: Indices, job: int, machine: int) -> None:
    for other in range(len(times)):
        if other != job:
            pair = times[min(job, other)] * weights[max(job, other)]
            if assignment[job] >= 0:
                burden[other, assignment[job]] -= pair
            burden[other, machine] += pair
    assignment[job] = machine


@kernel
def improve(times: Vector, weights: Vector, machines: int, kicks: Indices) -> tuple[Indices, Vector]:
    """A good assignment, and what each job adds on each machine.

    Each row of `kicks` lists jobs that are moved to other machines, after which the search descends again.
    """
    jobs = len(times)
    assignment, burden = np.full(jobs, -1), np.zeros((jobs, machines))
    for job in range(jobs):
        _move(times, weights, burden, assignment, job, burden[job].argmin())
    best, least = assignment.copy(), np.inf
    for kick in range(len(kicks) + 1):
        _descend(times, weights, burden, assignment)
        cost = 0.0
        for job in range(jobs):
            cost += burden[job, assignment[job]]
        if cost <= least:
            best, least = assignment.copy(), cost
        for job in range(jobs):
            if assignment[job] != best[job]:
                _move(times, weights, burden, assignment, job, best[job])
        if kick < len(kicks):
            for job in kicks[kick]:
                _move(times, weights, burden, assignment, job, (assignment[job] + 1 + kick % (machines - 1)) % machines)
    return best, burden


@kernel
def _descend(times: Vector, weights: Vector, burden: Vector, assignment: Indices) -> None:
    improved = True
    while improved:
        improved = False
        for job in range(len(times)):
            machine = burden[job].argmin()
            if burden[job, machine] < burden[job, assignment[job]]:
                _move(times, weights, burden, assignment, job, machine)
                improved = True
            for other in range(job):
                here, there = assignment[job], assignment[other]
                change = burden[job, there] - burden[job, here] + burden[other, here] - burden[other, there]
                if here != there and change < 2 * times[other] * weights[job]:
                    _move(times, weights, burden, assignment, job, there)
                    _move(times, weights, burden, assignment, other, here)
                    improved = True
