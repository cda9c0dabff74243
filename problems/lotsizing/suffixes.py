"""Bounds on the horizon's suffixes, from the last period back to the first, each built on the later ones."""

import numpy as np

from distbb.compiling.decorators import kernel, lean_kernel

from .horizon import ROUNDING, Horizon, Indices, Vector
from .instance import Instance
from .search import NODES, OPEN, Workspace, advance, begin, evaluate
from .window import END, START, Tails, Window, lay_out, request_cost

_DEARER = np.array([1.0, 0.3])
_CHEAPER = np.array([0.3, 0.8, 1.6, 3.0, 8.0])
_NODES_PER_SEARCH = 20_000
_PROHIBITIVE = 1000.0  # times the median rate
_NEGLIGIBLE = 1e-100  # shares of a smaller cost may round to 0
_MULTIPLIERS = 2.0, 0.7, 6.0


def prices_of(instance: Instance, capped: bool = True) -> Vector:
    """The leader's unit cost, which is exact if it can top up freely, and prices for too little and too much.

    Any prices are valid. A prohibitive rate is seldom paid and would make them all useless, so it is `capped`.
    """
    periods = len(instance.demand)
    ours, theirs = instance.leader.by_period(periods), instance.follower.by_period(periods)
    rates = np.pad([ours.unit, ours.holding, ours.backlog, theirs.backlog], ((0, 0), (1, 1)))
    if capped:
        rates[rates < _NEGLIGIBLE] = 0.0
    if capped and rates.any():
        usual = np.quantile(rates[rates > 0], 0.5, method="lower")
        rates = np.where(rates > _PROHIBITIVE * usual, usual, rates)
    unit, holding, backlog, payment = rates[0], rates[1].mean(), rates[2].mean(), np.cumsum(rates[3])[-1] / periods
    least = 0.1 * max(backlog, holding, unit.max(), payment) or 1.0
    offsets = np.concatenate([max(backlog, least) * _DEARER, [0.0], -max(holding, least) * _CHEAPER])
    return np.asarray(unit[:, None] + offsets)


def step_of(horizon: Horizon) -> float:
    """What a poor decision typically costs. Like the prices, it only steers the search."""
    setups, carrying = horizon.setup + horizon.their_setup, np.minimum(horizon.holding, horizon.backlog)
    usual = np.median(setups[1:-1]) + np.median(carrying[1:-1]) * horizon.total / horizon.periods
    return float(usual) if usual >= _NEGLIGIBLE else 1e-4 * horizon.span


@lean_kernel
def most_value(horizon: Horizon, prices: Vector) -> float:
    """No suffix that has a plan is worth more at these prices."""
    return float(horizon.span + max(prices[0], -prices[-1]) * horizon.total)


@kernel
def bound_first_arcs(
    horizon: Horizon, tails: Tails, workspace: Workspace, start: int, arcs: Indices, margin: float
) -> Vector:
    """One node's bounds for each of these arcs from `start`. The tails at their ends must be there.

    Most arcs are too long to be of use. A node stops `margin` above `tails.values[start]`, the least bound so far.
    """
    stack, prices, values = workspace.stack, tails.prices[start], tails.values[start]
    most, bounds = most_value(horizon, prices), np.empty((len(arcs), len(prices)))
    costs, worth = np.empty(horizon.periods + 2), np.empty(horizon.periods + 2)
    for index in range(len(arcs)):
        stack.path[0] = arcs[index]
        begin(stack, 1, -np.inf)
        lay_out(horizon, tails, workspace.window, start, stack.path, stack.depths[0] + 1)
        bound_quickly(horizon, tails, workspace.window, margin, bounds[index], costs, worth)
        is_new = True
        for line in range(len(prices)):  # all prices share the basis
            bound, enough = bounds[index, line], min(values[line] + margin, most)
            if bound < enough:
                bound, is_new = max(bound, evaluate(horizon, tails, workspace, prices[line], is_new, enough)), False
            bounds[index, line], values[line] = min(bound, most), min(values[line], bound)
    return bounds


@kernel
def search_suffix(
    horizon: Horizon, tails: Tails, workspace: Workspace, start: int, lookahead: int, step: float
) -> None:
    """Raise the bounds of the arcs from `start`, and set its tails. Those of all later periods must be there.

    With no cutoff, a search that meets a dead end tries all the long arcs. So its trial cutoff starts just above the
    bound, and rises only if no leaf is there.
    """
    stack, prices = workspace.stack, tails.prices[start]
    first, stop, most = horizon.first_arc[start], horizon.first_arc[start + 1], most_value(horizon, prices)
    for line in range(len(prices)):
        bounds, until, reach = tails.by_arc[first:stop, line], stack.counts[NODES] + _NODES_PER_SEARCH, step / 2
        cutoff = trial = -np.inf
        while cutoff >= trial and trial < most and stack.counts[NODES] < until:
            cutoff = trial = min(most, bounds[_least(bounds)] + reach)
            reach *= 2
            for _ in range(stop - first):
                best, least = _least(bounds), most
                if bounds[best] >= cutoff:
                    break
                stack.path[0] = first + best
                begin(stack, 1, bounds[best])
                while stack.counts[OPEN] and stack.counts[NODES] < until:
                    leaf, pruned = advance(horizon, tails, workspace, start, prices[line], lookahead, cutoff, until)
                    least, cutoff = min(least, leaf, pruned), min(cutoff, leaf)
                for place in range(stack.counts[OPEN]):
                    least = min(least, stack.bounds[place])
                bounds[best] = least
        tails.values[start, line] = bounds[_least(bounds)]


@lean_kernel
def _least(bounds: Vector) -> int:
    best = 0
    for index in range(len(bounds)):
        if bounds[index] < bounds[best]:
            best = index
    return best


@lean_kernel
def bound_quickly(
    horizon: Horizon, tails: Tails, window: Window, margin: float, bounds: Vector, costs: Vector, worth: Vector
) -> None:
    """Bound the window's one arc in about linear time, which spares nearly all long arcs their LP.

    Far from its set-ups the follower accepts only small requests, or it would add a set-up. With a few such constraints
    priced, and the leader's set-ups left out, each demand is simply bought where it is cheapest.
    It tries multipliers until the bounds for all prices lie `margin` above the least at the arc's start.
    """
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
