"""Annealing in which a step plans one plane anew against the others, under noisy costs.

What cools is not the noise but the kink at each demand. At first a mismatch costs little more than its multiplier
says, so planes trade periods freely while keeping to plans of low reduced cost. In the end it costs what it does.
"""

import numpy as np

from distbb.compiling.decorators import kernel, lean_kernel

from .planes import Integers, Vector, fill, new_table, trace

_FIRST_TRUE_SHARE = 0.03


@kernel
def anneal(
    planes: Integers, capacities: Vector, by_period: Vector, shares: Vector, sweeps: int, temperature: float, seed: int
) -> tuple[float, Integers]:
    """The best cost and plans, starting from the fractional work `shares`.

    The rows of `by_period` are the demand, the shortage costs, the surplus costs and the multipliers.
    """
    count, periods = shares.shape
    table, costs = new_table(planes, periods), np.zeros(periods)
    lower, upper = np.zeros(periods, np.int64), np.ones(periods, np.int64)
    work, plans, excess = shares.copy(), np.zeros((count, periods), np.int64), -by_period[0]
    for index in range(count):
        for period in range(periods):
            excess[period] += capacities[index] * work[index, period]
    least, best, draw = np.inf, plans.copy(), np.uint64(seed)
    for sweep in range(sweeps):
        true_share = _FIRST_TRUE_SHARE ** (1 - (sweep + 1) / sweeps)
        for index in range(count):
            capacity = capacities[index]
            for period in range(periods):
                excess[period] -= capacity * work[index, period]
                draw = draw * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                even = (draw >> np.uint64(11)) / 2.0**52 - 1
                noise = temperature * even / (1.02 - abs(even))  # heavy tails, so that any move is possible
                change = _cost(by_period, period, excess[period] + capacity) - _cost(by_period, period, excess[period])
                costs[period] = true_share * change + (1 - true_share) * by_period[3, period] * capacity + noise
            fill(planes[index], costs, lower, upper, table)
            trace(planes[index], costs, lower, upper, table, plans[index])
            for period in range(periods):
                work[index, period] = plans[index, period] > 0
                excess[period] += capacity * work[index, period]
        total = 0.0
        for period in range(periods):
            total += _cost(by_period, period, excess[period])
        if total < least:
            least, best = total, plans.copy()
    return least, best


@lean_kernel
def _cost(by_period: Vector, period: int, excess: float) -> float:
    return float(max(-by_period[1, period] * excess, by_period[2, period] * excess))
