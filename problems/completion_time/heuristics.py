"""Local search over moves and swaps. Two jobs on one machine cost the earlier's time × the later's weight."""

import numpy as np

from distbb.compiling.decorators import kernel

from .jobs import Indices, Vector


@kernel
def _move(times: Vector, weights: Vector, added: Vector, assignment: Indices, job: int, machine: int) -> None:
    for other in range(len(times)):
        if other != job:
            pair = times[min(job, other)] * weights[max(job, other)]
            if assignment[job] >= 0:
                added[other, assignment[job]] -= pair
            added[other, machine] += pair
    assignment[job] = machine


@kernel
def improve(times: Vector, weights: Vector, machines: int, kicks: Indices) -> tuple[Indices, Vector]:
    """A good assignment, and the cost `added` by each job on each machine.

    Each row of `kicks` lists jobs that are moved to other machines, after which the search descends again.
    """
    jobs = len(times)
    assignment, added = np.full(jobs, -1), np.zeros((jobs, machines))
    for job in range(jobs):
        _move(times, weights, added, assignment, job, added[job].argmin())
    best, least = assignment.copy(), np.inf
    for kick in range(len(kicks) + 1):
        _descend(times, weights, added, assignment)
        cost = 0.0
        for job in range(jobs):
            cost += added[job, assignment[job]]
        if cost <= least:
            best, least = assignment.copy(), cost
        for job in range(jobs):
            if assignment[job] != best[job]:
                _move(times, weights, added, assignment, job, best[job])
        if kick < len(kicks):
            for job in kicks[kick]:
                _move(times, weights, added, assignment, job, (assignment[job] + 1 + kick % (machines - 1)) % machines)
    return best, added


@kernel
def _descend(times: Vector, weights: Vector, added: Vector, assignment: Indices) -> None:
    improved = True
    while improved:
        improved = False
        for job in range(len(times)):
            machine = added[job].argmin()
            if added[job, machine] < added[job, assignment[job]]:
                _move(times, weights, added, assignment, job, machine)
                improved = True
            for other in range(job):
                here, there = assignment[job], assignment[other]
                change = added[job, there] - added[job, here] + added[other, here] - added[other, there]
                if here != there and change < 2 * times[other] * weights[job]:
                    _move(times, weights, added, assignment, job, there)
                    _move(times, weights, added, assignment, other, here)
                    improved = True
