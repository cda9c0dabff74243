"""A bound on one arc in about linear time, which spares nearly all long arcs their LP.

Far from its set-ups the follower accepts only small requests, or it would add a set-up. With a few such constraints
priced, and the leader's set-ups left out, each demand is simply bought where it is cheapest.
"""

import numpy as np

from .._kernels import lean_kernel
from .horizon import ROUNDING, Horizon, Vector
from .window import END, START, Tails, Window, request_cost

_MULTIPLIERS = 2.0, 0.7, 6.0


@lean_kernel
def bound_quickly(
    horizon: Horizon, tails: Tails, window: Window, margin: float, bounds: Vector, costs: Vector, worth: Vector
) -> None:
    """Fill in a bound for each price, trying multipliers until all lie `margin` above the least at the arc's start."""
    start = window.extent[START]
    for line in range(len(bounds)):
        bounds[line] = -np.inf
    for multiplier in _MULTIPLIERS:
        constant, size = _price_insertions(horizon, window, multiplier, costs)
        is_enough = True
        for line in range(len(bounds)):
            bound = _by_potentials(horizon, tails, window, tails.prices[start, line], costs, size, worth)
            bounds[line] = max(bounds[line], bound + constant * (1 + 1e-12))
            is_enough &= bounds[line] >= tails.values[start, line] + margin
        if is_enough:
            break


@lean_kernel
def _price_insertions(horizon: Horizon, window: Window, multiplier: float, costs: Vector) -> tuple[float, float]:
    """Fill in the cheapest unit that each period can deliver. Returns the constant, and the size of a unit's terms.

    The added set-ups lie 1, 2, 4, ... periods from each end of the window's one arc.
    """
    start, end = window.extent[START], window.extent[END]
    for period in range(start + 1, min(end, horizon.periods) + 1):
        costs[period] = request_cost(horizon, window, period)
    constant, size, distance = 0.0, 0.0, 1
    while 2 * distance <= end - start:
        for made in (start + distance, end - distance):
            constant -= multiplier * horizon.their_setup[made]
            for period in range(start + 1, end):
                planned, other = horizon.their_unit[window.source[period], period], horizon.their_unit[made, period]
                costs[period] += multiplier * max(0.0, planned - other - ROUNDING * (planned + other))
        distance *= 2
    costs[start] = np.inf
    if end > horizon.periods:
        costs[end] = np.inf
    for period in range(start + 1, min(end, horizon.periods) + 1):
        size = max(size, abs(costs[period]) + horizon.payment[window.source[period], period])
    for period in range(start + 1, end):
        if window.source[period] > period:
            costs[end], costs[period] = min(costs[end], costs[period]), np.inf
    return constant, size


@lean_kernel
def _by_potentials(
    horizon: Horizon, tails: Tails, window: Window, price: float, costs: Vector, size: float, worth: Vector
) -> float:
    """Without the constant. A unit is worth no more than it costs in its period, or in another plus the carrying."""
    start, end = window.extent[START], window.extent[END]
    last, prices = min(end, horizon.periods), tails.prices[min(end, horizon.periods)]
    worth[start] = price if start else np.inf
    for period in range(start, last):
        worth[period + 1] = min(costs[period + 1], worth[period] + horizon.holding[period])
    if end == last:
        worth[end] = min(worth[end], prices[len(prices) // 4])
    for period in range(last - 1, start - 1, -1):
        worth[period] = min(worth[period], worth[period + 1] + horizon.backlog[period])
    sold = worth[last]
    if end > last:
        value = terms = sold * horizon.total
    elif sold < prices[-1]:
        return -np.inf
    else:
        line = 0
        while prices[line + 1] > sold:
            line += 1
        share = (sold - prices[line + 1]) / (prices[line] - prices[line + 1])
        value = share * tails.values[end, line] + (1 - share) * tails.values[end, line + 1]
        terms = abs(tails.values[end, line]) + abs(tails.values[end, line + 1])
        size += abs(prices[line]) + abs(prices[line + 1])
    for period in range(start, last):
        value -= (worth[period + 1] - worth[period]) * horizon.due[period]
        size += abs(worth[period])
    value -= 4 * ROUNDING * (end - start + 1) * (abs(terms) + (size + abs(sold)) * horizon.total)
    return value if value > -np.inf else -np.inf  # never a NaN
