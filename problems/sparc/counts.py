"""The bound from how many subcarriers each user gets, where all have one bandwidth.

Any k users with m subcarriers between them get at most what the m largest powers carry on the m quietest
subcarriers. Keeping only that, for the k neediest per subcarrier and each k, leaves a concave problem. Pooling
adjacent violators solves it: the neediest get the quietest subcarriers, and levels never rise along them.
"""

import numpy as np

from distbb.compiling.decorators import kernel

from .water import Channel, Indices, Vector, fill_above, needed_level


@kernel
def relax(channel: Channel, counts: Indices) -> tuple[float, Indices, Vector]:
    """The bound, its assignment and its multipliers. Users after those in `counts` are merged into one."""
    users, size = len(channel.demands), len(channel.widths)
    groups = min(len(counts) + 1, users)
    demands, sizes = np.zeros(groups), np.zeros(groups, np.int64)
    for user in range(users):
        demands[min(user, groups - 1)] += channel.demands[user]
    sizes[-1] = size
    for group in range(groups - 1):
        sizes[group] = counts[group]
        sizes[-1] -= counts[group]
    ranks, order, filled = np.zeros(size, np.int64), np.arange(groups), 0
    for rank in range(groups):
        for other in range(rank + 1, groups):
            if demands[order[other]] / max(sizes[order[other]], 1e-9) > demands[order[rank]] / max(
                sizes[order[rank]], 1e-9
            ):
                order[rank], order[other] = order[other], order[rank]
        if demands[order[rank]] > 0 and not sizes[order[rank]]:
            return -np.inf, ranks, np.zeros(users)
        ranks[filled : filled + sizes[order[rank]]] = rank
        filled += sizes[order[rank]]
    needs = np.zeros(groups)
    for rank in range(groups):
        first, demand = rank, demands[order[rank]]
        level = needed_level(channel, ranks, first, rank, demand)
        while first and level > needs[first - 1]:
            first -= 1
            demand += demands[order[first]]
            level = needed_level(channel, ranks, first, rank, demand)
        needs[first : rank + 1] = level
    bound, level, _ = fill_above(channel, ranks, needs)
    multipliers = np.zeros(users)
    for rank in range(groups):
        multipliers[order[rank]] = max(0.0, needs[rank] / level - 1) if level else 0.0
    for index in range(size):
        ranks[index] = order[ranks[index]]
    return bound, ranks, multipliers


@kernel
def bound_next_counts(channel: Channel, counts: Indices) -> Vector:
    """The bound for each number of subcarriers that the next user may get."""
    longer = np.zeros(len(counts) + 1, np.int64)
    for user in range(len(counts)):
        longer[user] = counts[user]
    bounds = np.zeros(len(channel.widths) - counts.sum() + 1)
    for count in range(len(bounds)):
        longer[-1] = count
        bounds[count] = relax(channel, longer)[0]
    return bounds
