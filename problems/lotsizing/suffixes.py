"""Bounds on the horizon's suffixes, from the last period back to the first, each built on the later ones."""

import numpy as np

from .._kernels import kernel, lean_kernel
from .horizon import Horizon, Indices, Vector
from .instance import Instance
from .long_arcs import bound_quickly
from .search import NODES, OPEN, Desk, advance, begin, evaluate
from .window import Tails, lay_out

_DEARER = np.array([1.0, 0.3])
_CHEAPER = np.array([0.3, 0.8, 1.6, 3.0, 8.0])
_NODES_PER_SEARCH = 20_000
_PROHIBITIVE = 1000.0  # times the median rate
_NEGLIGIBLE = 1e-100  # shares of a smaller cost may round to 0


def prices_of(instance: Instance, tamed: bool = True) -> Vector:
    """The leader's unit cost, which is exact if it can top up freely, and prices for too little and too much.

    Any prices are valid. A prohibitive rate is seldom paid and would make them all useless, so it is `tamed`.
    """
    periods = len(instance.demand)
    ours, theirs = instance.leader.by_period(periods), instance.follower.by_period(periods)
    rates = np.pad([ours.unit, ours.holding, ours.backlog, theirs.backlog], ((0, 0), (1, 1)))
    if tamed:
        rates[rates < _NEGLIGIBLE] = 0.0
    if tamed and rates.any():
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
def ceiling_of(horizon: Horizon, prices: Vector) -> float:
    """No suffix that has a plan is worth more at these prices."""
    return float(horizon.span + max(prices[0], -prices[-1]) * horizon.total)


@kernel
def bound_first_arcs(horizon: Horizon, tails: Tails, desk: Desk, start: int, arcs: Indices, margin: float) -> Vector:
    """One node's bounds for each of these arcs from `start`. The tails at their ends must be there.

    Most arcs are too long to be of use. A node stops `margin` above `tails.values[start]`, the least bound so far.
    """
    stack, prices, values = desk.stack, tails.prices[start], tails.values[start]
    ceiling, bounds = ceiling_of(horizon, prices), np.empty((len(arcs), len(prices)))
    costs, worth = np.empty(horizon.periods + 2), np.empty(horizon.periods + 2)
    for index in range(len(arcs)):
        stack.path[0] = arcs[index]
        begin(stack, 1, -np.inf)
        lay_out(horizon, tails, desk.window, start, stack.path, stack.depths[0] + 1)
        bound_quickly(horizon, tails, desk.window, margin, bounds[index], costs, worth)
        is_new = True
        for line in range(len(prices)):  # all prices share the basis
            bound, enough = bounds[index, line], min(values[line] + margin, ceiling)
            if bound < enough:
                bound, is_new = max(bound, evaluate(horizon, tails, desk, prices[line], is_new, enough)), False
            bounds[index, line], values[line] = min(bound, ceiling), min(values[line], bound)
    return bounds


@kernel
def search_suffix(horizon: Horizon, tails: Tails, desk: Desk, start: int, lookahead: int, step: float) -> None:
    """Raise the bounds of the arcs from `start`, and set its tails. Those of all later periods must be there.

    With no cutoff, a search that meets a dead end tries all the long arcs. So it aims just above the bound, and
    higher only if no leaf is there.
    """
    stack, prices = desk.stack, tails.prices[start]
    first, stop, ceiling = horizon.first_arc[start], horizon.first_arc[start + 1], ceiling_of(horizon, prices)
    for line in range(len(prices)):
        bounds, until, reach = tails.by_arc[first:stop, line], stack.counts[NODES] + _NODES_PER_SEARCH, step / 2
        cutoff = aim = -np.inf
        while cutoff >= aim and aim < ceiling and stack.counts[NODES] < until:
            cutoff = aim = min(ceiling, bounds[_least(bounds)] + reach)
            reach *= 2
            for _ in range(stop - first):
                best, least = _least(bounds), ceiling
                if bounds[best] >= cutoff:
                    break
                stack.path[0] = first + best
                begin(stack, 1, bounds[best])
                while stack.counts[OPEN] and stack.counts[NODES] < until:
                    leaf, pruned = advance(horizon, tails, desk, start, prices[line], lookahead, cutoff, until)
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
