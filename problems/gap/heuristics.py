"""Prices for the agents' capacities, and two heuristics that they guide: greedy placement and tabu search.

Both return each job's agent, with a -1 in it if they fail.
"""

import numpy as np

import distbb
from distbb.compiling.decorators import kernel

from .knapsacks import Floats, Integers

_SETTINGS = distbb.DualSettings(iteration_limit=200, time_limit=0.3, tolerance=1e-5)
_TENURE = 6
_RAISE, _LOWER = 1.1, 0.8


def capacity_prices(cost: Floats, use: Integers, capacity: Integers) -> Floats:
    """Roughly what a unit of each agent's capacity is worth. Nothing is proved from it.

    It relaxes the capacities, which is as weak as the linear relaxation, but has few multipliers.
    """
    agents, jobs = cost.shape
    # Rows are scaled to their capacities, since the multipliers share one step size.
    scale = np.minimum(capacity, use.sum(axis=1)) + 1.0
    costs, shares, every_job = cost.T.copy(), (use.T / scale).copy(), np.arange(jobs)

    def oracle(prices: Floats) -> distbb.Evaluation:
        agent = (costs + prices * shares).argmin(axis=1)
        overload = np.bincount(agent, shares[every_job, agent], agents) - (scale - 1.0) / scale
        return distbb.Evaluation(costs[every_job, agent].sum() + prices @ overload, overload)

    dearest = float(cost.max(axis=0).sum())
    dual = distbb.solve_dual(oracle, np.zeros(agents), lower=0.0, cutoff=dearest + 1.0, settings=_SETTINGS)
    return np.asarray(dual.multipliers / scale)


@kernel
def greedy(score: Floats, use: Integers, capacity: Integers, order: Integers) -> Integers:
    """Give the jobs, in this order, to the agent with the least score that still has room."""
    room, agent = capacity.copy(), np.empty(len(order), np.int64)
    for job in order:
        least, agent[job] = np.inf, -1
        for index in range(len(room)):
            if use[index, job] <= room[index] and score[index, job] < least:
                least, agent[job] = score[index, job], index
        if agent[job] >= 0:
            room[agent[job]] -= use[agent[job], job]
    return agent


@kernel
def tabu_search(
    cost: Floats, use: Integers, capacity: Integers, choices: Integers, agent: Integers, unit_price: float, work: int
) -> Integers:
    """The cheapest feasible assignment met on a walk of shifts and swaps from `agent`, which is overwritten.

    Job j moves among the agents choices[:, j]. Overloads are allowed, at a price per unit that starts at
    `unit_price` and adapts. The walk ends after about `work` moves have been looked at.
    """
    agents, jobs = cost.shape
    excess = np.empty(agents, np.int64)
    price = np.empty(agents, np.float64)
    barred_until = np.zeros((agents, jobs), np.int64)
    members, count = np.empty((agents, jobs), np.int64), np.zeros(agents, np.int64)
    allowed = np.zeros((agents, jobs), np.int64)
    best, best_total, total = np.empty(jobs, np.int64), np.inf, 0.0
    for index in range(agents):
        excess[index], price[index] = -capacity[index], unit_price
    for job in range(jobs):
        best[job] = -1
        excess[agent[job]] += use[agent[job], job]
        total += cost[agent[job], job]
        for rank in range(len(choices)):
            allowed[choices[rank, job], job] = 1
    turn = 0
    while work > 0:
        turn += 1
        work -= jobs + agents
        feasible = True
        for index in range(agents):
            count[index] = 0
            feasible = feasible and excess[index] <= 0
        for job in range(jobs):
            members[agent[job], count[agent[job]]] = job
            count[agent[job]] += 1
        if feasible and total < best_total:
            best_total = total
            for job in range(jobs):
                best[job] = agent[job]
        for index in range(agents):
            factor = _LOWER if feasible else _RAISE if excess[index] > 0 else 0.995
            price[index] = min(max(price[index] * factor, 1e-3 * unit_price), 1e6 * unit_price)

        least, mover, target, partner = np.inf, -1, -1, -1
        for job in range(jobs):
            old = agent[job]
            old_left = excess[old] - use[old, job]
            for rank in range(len(choices)):
                new = choices[rank, job]
                if new == old or barred_until[new, job] > turn:
                    continue
                new_left = excess[new] + use[new, job]
                base = cost[new, job] - cost[old, job]
                base -= price[old] * max(excess[old], 0) + price[new] * max(excess[new], 0)
                change = base + price[old] * max(old_left, 0) + price[new] * max(new_left, 0)
                if change < least:
                    least, mover, target, partner = change, job, new, -1
                if new < old:
                    continue
                work -= count[new]
                for other in members[new, : count[new]]:
                    if allowed[old, other] and barred_until[old, other] <= turn:
                        change = base + cost[old, other] - cost[new, other]
                        change += price[old] * max(old_left + use[old, other], 0)
                        change += price[new] * max(new_left - use[new, other], 0)
                        if change < least:
                            least, mover, target, partner = change, job, new, other
        if mover < 0:
            continue
        for job, new in ((mover, target), (partner, agent[mover])):
            if job >= 0:
                old, agent[job] = agent[job], new
                excess[old] -= use[old, job]
                excess[new] += use[new, job]
                total += cost[new, job] - cost[old, job]
                barred_until[old, job] = turn + _TENURE + turn % _TENURE  # a varying tenure breaks cycles
    return best
