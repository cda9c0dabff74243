"""One machine's best subset, by a dynamic programme over the pairs of time and cost that nothing dominates."""

import numpy as np

from distbb.compiling.decorators import kernel

from .jobs import Vector

_POINTS = 6


@kernel
def cheapest_subsets(
    times: Vector, weights: Vector, costs: Vector, lower: Vector, upper: Vector, most_labels: int
) -> tuple[Vector, float]:
    """Some cheap subsets, best first, and the least of Σ costs + weights · completion within the limits.

    With more than `most_labels` labels in all it gives up, and proves nothing.
    """
    jobs = len(times)
    ends, values = np.zeros(most_labels), np.zeros(most_labels)
    parents, last_jobs = np.zeros(most_labels, np.int32), np.full(most_labels, -1, np.int32)
    front, merged = np.zeros(most_labels, np.int32), np.zeros(most_labels, np.int32)
    size, used = 1, 1
    for job in range(jobs):
        if upper[job] < 0.5:
            continue
        skipping, taking, count, least = size if lower[job] > 0.5 else 0, 0, 0, np.inf
        while skipping < size or taking < size:
            end = ends[front[taking]] + times[job] if taking < size else np.inf
            if skipping < size and ends[front[skipping]] <= end:
                label = front[skipping]
                skipping += 1
                if values[label] >= least:
                    continue
            else:
                parent = front[taking]
                taking += 1
                value = values[parent] + costs[job] + weights[job] * end
                if value >= least:
                    continue
                if used == most_labels:
                    return np.zeros((0, jobs)), -np.inf
                label = used
                used += 1
                ends[label], values[label], parents[label], last_jobs[label] = end, value, parent, job
            count -= count > 0 and ends[merged[count - 1]] == ends[label]
            merged[count], least = label, values[label]
            count += 1
        front, merged, size = merged, front, count
    subsets = np.zeros((min(size, _POINTS), jobs))
    for rank in range(len(subsets)):
        label = front[size - 1 - rank]
        while label:
            subsets[rank, last_jobs[label]], label = 1.0, parents[label]
    return subsets, values[front[size - 1]]
