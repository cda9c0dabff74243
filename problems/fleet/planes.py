"""A plane's dynamic programme over period and spare life.

A plane is a row of spare life, wear, gain, the most spare life that is of use, and downtime. A plan has a 1 where
the plane works, and a -1 where its maintenance starts.
"""

import numpy as np
from numpy.typing import NDArray

from distbb.compiling.decorators import kernel, lean_kernel

Vector = NDArray[np.float64]
Integers = NDArray[np.int64]


@kernel
def new_table(planes: Integers, periods: int) -> Vector:
    return np.zeros((periods + 1, planes[:, 3].max() + 1))


@lean_kernel
def fill(plane: Integers, costs: Vector, lower: Integers, upper: Integers, table: Vector) -> float:
    """The least cost of working within the limits; infinite if they cannot be met."""
    spare, wear, gain, most, downtime = plane[0], plane[1], plane[2], plane[3], plane[4]
    periods, needed = len(costs), len(costs) + downtime
    for period in range(periods - 1, -1, -1):
        width = min(most, spare + gain * (period // downtime)) + 1
        here, after = table[period, :width], table[period + 1]
        if lower[period]:
            needed = period
            for life in range(width):
                here[life] = np.inf
        else:
            for life in range(width):
                here[life] = after[life]
        if period + downtime <= min(needed, periods - 1):
            later, uncapped = table[period + downtime], min(width, max(0, most - gain))
            shifted = later[gain:]
            for life in range(uncapped):
                here[life] = min(here[life], shifted[life])
            for life in range(uncapped, width):
                here[life] = min(here[life], later[most])
        if upper[period]:
            able, cost = here[wear:], costs[period]
            for life in range(len(able)):
                able[life] = min(able[life], after[life] + cost)
    return float(table[0, spare])


@lean_kernel
def trace(plane: Integers, costs: Vector, lower: Integers, upper: Integers, table: Vector, plan: Integers) -> None:
    """Read the best plan off a table that `fill` has just made."""
    life, free_from = plane[0], 0
    for period in range(len(costs)):
        plan[period] = 0
        if period < free_from or (not lower[period] and table[period, life] == table[period + 1, life]):
            continue
        if (
            upper[period]
            and life >= plane[1]
            and table[period, life] == table[period + 1, life - plane[1]] + costs[period]
        ):
            plan[period], life = 1, life - plane[1]
        else:
            plan[period], life, free_from = -1, min(life + plane[2], plane[3]), period + plane[4]


@kernel
def cheapest_plans(planes: Integers, costs: Vector, lower: Integers, upper: Integers) -> tuple[float, Integers]:
    """Each plane's best plan for its row of `costs`, and their total."""
    table, plans, total = new_table(planes, costs.shape[1]), np.zeros(costs.shape, np.int64), 0.0
    for index in range(len(planes)):
        total += fill(planes[index], costs[index], lower[index], upper[index], table)
        if total == np.inf:
            break
        trace(planes[index], costs[index], lower[index], upper[index], table, plans[index])
    return total, plans


@kernel
def fix_by_cost(planes: Integers, costs: Vector, lower: Integers, upper: Integers, work: Integers, gap: float) -> None:
    """Fix each decision of the best plans, `work`, whose reversal would cost `gap` or more."""
    table = new_table(planes, costs.shape[1])
    for index in range(len(planes)):
        least, most = lower[index], upper[index]
        best = fill(planes[index], costs[index], least, most, table)
        for period in range(costs.shape[1]):
            if least[period] < most[period]:
                least[period] = most[period] = 1 - work[index, period]
                if fill(planes[index], costs[index], least, most, table) - best >= gap:
                    least[period] = most[period] = work[index, period]
                else:
                    least[period], most[period] = 0, 1
