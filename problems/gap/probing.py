"""A small node in one compiled call: a few subgradient steps, reduced-cost fixing, and where to branch.

Below a trial cutoff most nodes have few open pairs, and an oracle call costs less than Python's overhead.
"""

import numpy as np

from distbb.compiling.decorators import kernel

from .knapsacks import Floats, Integers, Knapsacks, gather, pack, pair_bounds, propagate

_STEPS = 30
_FIRST_FACTOR, _DECAY = 0.7, 0.9  # of the Polyak step; it decays whenever a step gains nothing
_MEMORY = 0.7  # the last direction's share of the next


@kernel
def ascend(knapsacks: Knapsacks, prices: Floats, table: Floats, cutoff: float, shares: Floats) -> tuple[float, bool]:
    """Try to raise the Lagrangian to `cutoff`. Leaves the best `prices`, and each item's average in `shares`.

    Returns the bound, and whether `shares` does each job exactly once.
    """
    jobs = len(prices)
    point, missing, direction = prices.copy(), np.empty(jobs, np.float64), np.zeros(jobs, np.float64)
    chosen = np.empty(len(shares), np.float64)
    best, target, factor = -np.inf, cutoff, _FIRST_FACTOR
    for iteration in range(_STEPS):
        value = pack(knapsacks, point, table, missing, chosen)
        violation = length = 0.0
        for job in range(jobs):
            violation += abs(missing[job])
            direction[job] = _MEMORY * direction[job] + (1.0 - _MEMORY) * missing[job]
            length += direction[job] ** 2
        weight = 1.0 if violation == 0.0 else 2.0 / (iteration + 2)
        for item in range(len(shares)):
            shares[item] += weight * (chosen[item] - shares[item])
        if value > best:
            best = value
            for job in range(jobs):
                prices[job] = point[job]
        else:
            factor *= _DECAY
        if best >= cutoff or violation == 0.0 or length < 1e-6:
            return best, violation == 0.0
        if iteration == 0:
            target += max(0.5, 0.1 * (cutoff - value))  # steps aimed at the cutoff itself never reach it
        for job in range(jobs):
            point[job] += factor * (target - best) / length * direction[job]
    return best, False


@kernel
def probe(
    cost: Floats,
    use: Integers,
    capacity: Integers,
    lower: Integers,
    upper: Integers,
    prices: Floats,
    table: Floats,
    cutoff: float,
    assignment: Integers,
) -> tuple[float, int, int, float]:
    """Bound a node, narrowing its limits and moving its prices.

    Returns the bound, and the agent, job and average share of the pair to branch on. The agent is -1 if
    nothing is left to search. `assignment` comes filled with -1; if none is left, it is a solution to try.
    """
    agents, jobs = use.shape
    room = np.empty(agents, np.int64)
    if not propagate(use, capacity, lower, upper, room):
        return np.inf, -1, -1, 0.0
    knapsacks = gather(cost, use, room, lower, upper, table.shape[1] - 1)
    shares = np.zeros(len(knapsacks.job), np.float64)
    bound, complete = ascend(knapsacks, prices, table, cutoff, shares)
    if bound >= cutoff:
        return bound, -1, -1, 0.0
    bounds = pair_bounds(knapsacks, prices, table, bound)
    for agent in range(agents):
        for item in range(knapsacks.start[agent], knapsacks.start[agent + 1]):
            if complete and shares[item] > 0.5:
                assignment[knapsacks.job[item]] = agent
            if bounds[item] >= cutoff:
                upper[agent, knapsacks.job[item]] = 0
    if not propagate(use, capacity, lower, upper, room):
        return np.inf, -1, -1, 0.0
    best_score, choice = -1.0, (bound, -1, -1, 0.0)
    for agent in range(agents):
        for job in range(jobs):
            if lower[agent, job]:
                assignment[job] = agent
        for item in range(knapsacks.start[agent], knapsacks.start[agent + 1]):
            job, share = knapsacks.job[item], shares[item]
            # Heavy, fractional pairs move the bound most. With none fractional, follow the solution.
            score = (min(share, 1.0 - share) + 1e-3 * share) * (use[agent, job] + 1)
            if upper[agent, job] > lower[agent, job] and score > best_score:
                best_score, choice = score, (bound, agent, job, share)
    return choice
