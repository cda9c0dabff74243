"""The Lagrangian subproblem: with the assignment rows relaxed, each agent packs a 0-1 knapsack.

Everything here minimises. A job's multiplier is the price paid for doing it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distbb.compiling.decorators import kernel, kernel_with

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_ROUNDING = 2.0**-50  # per term of a sum, with a margin for the sums of `pair_bounds`


class Knapsacks(NamedTuple):
    """What a node leaves open: one item per undecided pair, with agent i's at start[i]:start[i + 1]."""

    start: Integers
    job: Integers
    cost: Floats
    weight: Integers
    room: Integers
    unassigned: Floats
    """1 for a job that is still to be placed, else 0."""
    fixed_cost: float


@kernel
def propagate(use: Integers, capacity: Integers, lower: Integers, upper: Integers, room: Integers) -> bool:
    """Drop pairs that do not fit and place jobs with one agent left. Fills `room`; False if infeasible."""
    agents, jobs = use.shape
    placed = np.zeros(jobs, np.int64)
    for agent in range(agents):
        room[agent] = capacity[agent]
        for job in range(jobs):
            room[agent] -= use[agent, job] * lower[agent, job]
            placed[job] += lower[agent, job]
        if room[agent] < 0:
            return False
    changed = True
    while changed:
        changed = False
        for job in range(jobs):
            choices = last = 0
            for agent in range(agents):
                if upper[agent, job] > lower[agent, job] and (placed[job] or use[agent, job] > room[agent]):
                    upper[agent, job] = 0
                if upper[agent, job]:
                    choices, last = choices + 1, agent
            if choices == 0 or placed[job] > 1:
                return False
            if choices == 1 and not placed[job]:
                lower[last, job] = placed[job] = 1
                room[last] -= use[last, job]
                changed = True
    return True


@kernel
def gather(cost: Floats, use: Integers, room: Integers, lower: Integers, upper: Integers, width: int) -> Knapsacks:
    """The knapsacks of a propagated node, each with a room of at most `width`.

    A larger one has its weights and room divided and rounded down. What fitted still fits, so bounds stay valid.
    """
    agents, jobs = use.shape
    start = np.zeros(agents + 1, np.int64)
    item_job = np.empty(agents * jobs, np.int64)
    item_cost = np.empty(agents * jobs, np.float64)
    weight = np.empty(agents * jobs, np.int64)
    scaled_room = np.empty(agents, np.int64)
    unassigned = np.zeros(jobs, np.float64)
    fixed_cost, count = 0.0, 0
    for agent in range(agents):
        total = 0
        for job in range(jobs):
            if lower[agent, job]:
                fixed_cost += cost[agent, job]
            elif upper[agent, job]:
                item_job[count], item_cost[count], weight[count] = job, cost[agent, job], use[agent, job]
                unassigned[job] = 1.0
                total += use[agent, job]
                count += 1
        start[agent + 1] = count
        divisor = room[agent] + 1 if total <= room[agent] else room[agent] // (width + 1) + 1
        scaled_room[agent] = room[agent] // divisor
        if divisor > 1:
            for item in range(start[agent], count):
                weight[item] //= divisor
    return Knapsacks(start, item_job[:count], item_cost[:count], weight[:count], scaled_room, unassigned, fixed_cost)


@kernel
def extend_table(before: NDArray[Any], after: NDArray[Any], weight: int, gain: Any, least: int, room: int) -> None:
    """One row of the table "best gain within each room", for the rooms from `least` to `room`."""
    # Unsigned indices spare the test for negative ones, which lets these loops be vectorised.
    shift, split = np.uint64(weight), np.uint64(max(least, weight))
    for size in range(np.uint64(least), split):
        after[size] = before[size]
    for size in range(split, np.uint64(room + 1)):
        without, packed = before[size], before[size - shift] + gain
        after[size] = packed if packed > without else without


@kernel
def _gainful(knapsacks: Knapsacks, agent: int, prices: Floats, items: Integers, gains: Floats) -> tuple[int, int]:
    """List the agent's items that pay more than they cost; return their number and total weight."""
    count = total = 0
    for item in range(knapsacks.start[agent], knapsacks.start[agent + 1]):
        gain = prices[knapsacks.job[item]] - knapsacks.cost[item]
        if gain > 0.0:
            items[count], gains[count] = item, gain
            total += knapsacks.weight[item]
            count += 1
    return count, total


@kernel
def pack(knapsacks: Knapsacks, prices: Floats, table: Floats, missing: Floats, chosen: Floats) -> float:
    """The Lagrangian's value, less its greatest rounding error.

    Fills `missing` with 1 - the times each job is done, and `chosen` with 1 for each packed item.
    `table` is scratch space, with a row more than there are jobs; its first row stays zero.
    """
    jobs = len(prices)
    items, gains = np.empty(jobs, np.int64), np.empty(jobs, np.float64)
    value = magnitude = knapsacks.fixed_cost
    for job in range(jobs):
        missing[job] = knapsacks.unassigned[job]
        value += prices[job] * missing[job]
        magnitude += abs(prices[job]) * missing[job]
    for item in range(len(chosen)):
        chosen[item] = 0.0
    for agent in range(len(knapsacks.room)):
        count, rest = _gainful(knapsacks, agent, prices, items, gains)
        room = knapsacks.room[agent]
        all_fit = rest <= room
        if not all_fit:
            for row in range(count):
                weight = knapsacks.weight[items[row]]
                rest -= weight
                # The later items weigh `rest`, so no smaller room is ever looked up.
                extend_table(table[row], table[row + 1], weight, gains[row], max(room - rest, 0), room)
        gain = 0.0
        for row in range(count - 1, -1, -1):
            if all_fit or table[row + 1, room] > table[row, room]:
                item = items[row]
                room -= knapsacks.weight[item]
                gain += gains[row]
                missing[knapsacks.job[item]] -= 1.0
                chosen[item] = 1.0
        value -= gain
        magnitude += gain
    return value - _ROUNDING * (jobs + len(knapsacks.room)) * magnitude


@kernel_with(fastmath={"nnan", "nsz", "reassoc"})
def _join(forward: Floats, backward: Floats, room: int) -> float:
    """The best gain of two disjoint sets of items that share `room`."""
    best, last = 0.0, np.uint64(room)
    for size in range(np.uint64(room + 1)):
        best = max(best, forward[size] + backward[last - size])
    return best


@kernel
def pair_bounds(knapsacks: Knapsacks, prices: Floats, table: Floats, value: float) -> Floats:
    """By item, the Lagrangian's `value` plus the reduced cost of giving the job to that agent and no other.

    Forward and backward tables give each knapsack's optimum with any one item forced in or out.
    """
    jobs = len(prices)
    items, gains = np.empty(jobs, np.int64), np.empty(jobs, np.float64)
    rise = np.empty(len(knapsacks.job), np.float64)
    loss_without = np.zeros(jobs, np.float64)
    for agent in range(len(knapsacks.room)):
        count, _ = _gainful(knapsacks, agent, prices, items, gains)
        room = knapsacks.room[agent]
        for row in range(count):
            extend_table(table[row], table[row + 1], knapsacks.weight[items[row]], gains[row], 0, room)
        best = table[count, room]
        for item in range(knapsacks.start[agent], knapsacks.start[agent + 1]):
            gain = prices[knapsacks.job[item]] - knapsacks.cost[item]
            rise[item] = best - gain - table[count, room - knapsacks.weight[item]]  # final unless gainful
        backward, spare = np.zeros(room + 1, np.float64), np.empty(room + 1, np.float64)
        for row in range(count - 1, -1, -1):
            item = items[row]
            weight = knapsacks.weight[item]
            loss_in = best - gains[row] - _join(table[row], backward, room - weight)
            loss_out = best - _join(table[row], backward, room)
            rise[item] = loss_in - loss_out
            loss_without[knapsacks.job[item]] += loss_out
            extend_table(backward, spare, weight, gains[row], 0, room)
            backward, spare = spare, backward
    for item in range(len(rise)):
        rise[item] += value + loss_without[knapsacks.job[item]]
    return rise
