"""Bounds on the horizon's suffixes, from the last period back to the first, each built on the later ones."""

import numpy as np
from numba import njit

from .horizon import Horizon, Vector
from .search import NODES, OPEN, Desk, advance, begin
from .window import Tails

_DEARER = np.array([1.0, 0.3])
_CHEAPER = np.array([0.3, 0.8, 1.6, 3.0, 8.0])
_NODES_PER_SEARCH = 20_000


def prices_of(horizon: Horizon) -> Vector:
    """The leader's unit cost, which is exact if it can top up freely, and prices for too little and too much."""
    backlog, holding = horizon.backlog.mean(), horizon.holding.mean()
    least = 0.1 * max(backlog, holding, horizon.unit.max(), horizon.delayed[-1] / horizon.periods) or 1.0
    offsets = np.concatenate([max(backlog, least) * _DEARER, [0.0], -max(holding, least) * _CHEAPER])
    return np.asarray(horizon.unit[:, None] + offsets)


@njit(cache=True)
def bound_suffix(horizon: Horizon, tails: Tails, desk: Desk, start: int, line: int, lookahead: int) -> None:
    """Fill in the tails of period `start` at one price. Those of all later periods must be there."""
    price, stack, first = tails.prices[start, line], desk.stack, horizon.first_arc[start]
    bounds = tails.by_arc[first : horizon.first_arc[start + 1], line]
    ceiling = horizon.span + abs(price) * horizon.total
    margin = 10 * (horizon.setup.mean() + horizon.their_setup.mean())
    cutoff = ceiling
    for arc in range(len(bounds)):
        stack.path[0] = first + arc
        begin(stack, 1, -np.inf)
        leaf, pruned = advance(horizon, tails, desk, start, price, 0, cutoff, stack.counts[NODES] + 1)
        bounds[arc] = min(leaf, pruned, ceiling)
        cutoff = min(cutoff, bounds[arc] + margin)
    cutoff, until = ceiling, stack.counts[NODES] + _NODES_PER_SEARCH
    for arc in np.argsort(bounds):
        stack.path[0], least = first + arc, ceiling
        begin(stack, 1, bounds[arc])
        while stack.counts[OPEN] and stack.counts[NODES] < until:
            leaf, pruned = advance(horizon, tails, desk, start, price, lookahead, cutoff, until)
            least, cutoff = min(least, leaf, pruned), min(cutoff, leaf)
        for place in range(stack.counts[OPEN]):
            least = min(least, stack.bounds[place])
        bounds[arc] = least
    tails.values[start, line] = bounds.min()
