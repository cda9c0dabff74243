"""The only source of bounds: the Lagrangian of the follower's constraints, solved exactly.

With those constraints priced, the leader has an uncapacitated lot-sizing problem. Some optimal solution has every
level at a corner of the cost: 0, the total, a cumulative demand of the window, or a corner of the tail. A dynamic
programme over those levels therefore solves it, set-up costs included.
"""

from typing import NamedTuple

import numpy as np

from distbb.compiling.decorators import lean_kernel

from .horizon import ROUNDING, Horizon, Indices, Vector
from .simplex import Bases, Rows
from .window import END, FREE, OFF, ON, START, Tails, Window, request_cost


class LeaderTable(NamedTuple):
    """The leader's dynamic programme."""

    size: Indices
    levels: Vector
    costs: Vector
    """The least cost of ending the window at each level, without the tail."""
    came_from: Indices
    unit_costs: Vector
    delivers: Indices
    """Whether the best solution has a delivery in each period."""


def new_leader_table(periods: int, prices: int) -> LeaderTable:
    most_levels, width = periods + prices + 4, periods + 2
    size, came_from, delivers = (np.zeros(shape, np.int64) for shape in (2, (width, most_levels), width))
    return LeaderTable(size, np.zeros(most_levels), np.zeros(most_levels), came_from, np.zeros(width), delivers)


@lean_kernel
def list_levels(horizon: Horizon, window: Window, leader: LeaderTable) -> None:
    period, last, size = window.extent[START], min(window.extent[END], horizon.periods), 1
    leader.levels[0] = 0.0
    for corner in range(window.tail_size[0] + 1):
        while True:
            is_demand = period <= last and horizon.due[period] < window.corners[corner]
            level = horizon.due[period] if is_demand else window.corners[corner]
            if level > leader.levels[size - 1]:
                leader.levels[size] = level
                size += 1
            if not is_demand:
                break
            period += 1
    leader.size[0] = size


@lean_kernel
def price_constraints(
    horizon: Horizon, window: Window, leader: LeaderTable, rows: Rows, bases: Bases, basis: int, with_spare: bool
) -> float:
    """Set the requests' unit costs, and return the Lagrangian's constant, each less what rounding may have added."""
    start, size, constant = window.extent[START], bases.size[basis], 0.0
    for index in range(1, size):
        period = start + index
        payment = horizon.payment[window.source[period], period]
        leader.unit_costs[period] = request_cost(horizon, window, period) - ROUNDING * size * payment
    for slot in range(size + with_spare):
        multiplier = rows.multipliers[slot]
        if multiplier > 0 and (slot == size or bases.rows[basis, slot] >= 2 * rows.width):
            limit = bases.limits[basis, slot]
            constant -= multiplier * (limit + ROUNDING * size * abs(limit))
            for index in range(1, size):
                weight = bases.weights[basis, slot, index]
                leader.unit_costs[start + index] += multiplier * (weight - ROUNDING * size * abs(weight))
    return constant


@lean_kernel
def lagrangian_bound(
    horizon: Horizon, tails: Tails, window: Window, leader: LeaderTable, price: float, constant: float
) -> float:
    start, end = window.extent[START], window.extent[END]
    size, levels, costs = leader.size[0], leader.levels, leader.costs
    error = ROUNDING * (end - start + 1)
    price -= error * abs(price)
    for at in range(size):
        costs[at] = constant + price * levels[at] if start or not at else np.inf
    unit = np.inf
    for period in range(start, min(end, horizon.periods) + 1):
        if period > start:
            unit = min(unit, leader.unit_costs[period])
        if period > start and window.source[period] <= period:
            status = window.status[period]
            if status != OFF:
                setup = horizon.setup[period]
                _deliver(leader, period, unit, setup * (status == FREE), setup * (status == ON))
            unit = np.inf
        if period < end:
            due, holding, backlog = horizon.due[period], horizon.holding[period], horizon.backlog[period]
            for at in range(size):
                costs[at] += max(holding * (levels[at] - due), backlog * (due - levels[at]))
    if end > horizon.periods:
        leader.size[1] = size - 1
        return float(costs[size - 1])
    best, leader.size[1] = np.inf, 0
    for at in range(size):
        tail = -np.inf
        for line in range(tails.prices.shape[1]):
            value, sold = tails.values[end, line], tails.prices[end, line] * levels[at]
            tail = max(tail, value - sold - error * (abs(value) + abs(sold)))
        if costs[at] + tail < best:
            best, leader.size[1] = costs[at] + tail, at
    return best


@lean_kernel
def _deliver(leader: LeaderTable, period: int, unit: float, optional_setup: float, paid_setup: float) -> None:
    levels, costs, came_from = leader.levels, leader.costs, leader.came_from[period]
    raised, origin, below = np.inf, 0, 0.0
    for at in range(leader.size[0]):
        raised += unit * (levels[at] - below)
        kept, below = costs[at], levels[at]
        costs[at] = min(kept, raised) + paid_setup
        came_from[at] = at if kept <= raised else origin
        if kept + optional_setup < raised:
            raised, origin = kept + optional_setup, at


@lean_kernel
def trace_deliveries(horizon: Horizon, window: Window, leader: LeaderTable) -> None:
    at = leader.size[1]
    for period in range(min(window.extent[END], horizon.periods), window.extent[START], -1):
        leader.delivers[period] = 0
        if window.source[period] <= period and window.status[period] != OFF:
            leader.delivers[period] = leader.came_from[period, at] != at
            at = leader.came_from[period, at]


@lean_kernel
def bound_arcs(
    horizon: Horizon, tails: Tails, window: Window, leader: LeaderTable, price: float, bounds: Vector
) -> None:
    """Bound each arc that may follow the window, by selling its last level at `price`.

    A suffix's least cost is concave in the price, so a chord between two known prices stays below it.
    """
    end = window.extent[END]
    prices, line = tails.prices[end], 0
    price = min(max(price, prices[-1]), prices[0])
    while prices[line + 1] > price:
        line += 1
    share, before = (price - prices[line + 1]) / (prices[line] - prices[line + 1]), np.inf
    error = ROUNDING * (end - window.extent[START] + 1)
    price += error * (abs(prices[line]) + abs(prices[line + 1]))
    for at in range(leader.size[0]):
        before = min(before, leader.costs[at] - price * leader.levels[at])
    for arc in range(horizon.first_arc[end], horizon.first_arc[end + 1]):
        dearer, cheaper = tails.by_arc[arc, line], tails.by_arc[arc, line + 1]
        after = share * dearer + (1 - share) * cheaper - error * (abs(dearer) + abs(cheaper))
        bounds[arc - horizon.first_arc[end]] = before + after
