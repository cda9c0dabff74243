"""Bounds on the horizon's suffixes, from the last period back to the first, each built on the later ones."""

import numpy as np

from .._kernels import kernel
from .horizon import Horizon, Vector
from .instance import Instance
from .search import NODES, OPEN, Desk, advance, begin, evaluate
from .window import Tails, lay_out

_DEARER = np.array([1.0, 0.3])
_CHEAPER = np.array([0.3, 0.8, 1.6, 3.0, 8.0])
_NODES_PER_SEARCH = 20_000
_PROHIBITIVE = 1000.0  # times the median rate


def prices_of(instance: Instance, tamed: bool = True) -> Vector:
    """The leader's unit cost, which is exact if it can top up freely, and prices for too little and too much.

    Any prices are valid. A prohibitive rate is seldom paid and would make them all useless, so it is `tamed`.
    """
    periods = len(instance.demand)
    ours, theirs = instance.leader.by_period(periods), instance.follower.by_period(periods)
    rates = np.pad([ours.unit, ours.holding, ours.backlog, theirs.backlog], ((0, 0), (1, 1)))
    if tamed and rates.any():
        usual = np.quantile(rates[rates > 0], 0.5, method="lower")
        rates = np.where(rates > _PROHIBITIVE * usual, usual, rates)
    unit, holding, backlog, payment = rates[0], rates[1].mean(), rates[2].mean(), np.cumsum(rates[3])[-1] / periods
    least = 0.1 * max(backlog, holding, unit.max(), payment) or 1.0
    offsets = np.concatenate([max(backlog, least) * _DEARER, [0.0], -max(holding, least) * _CHEAPER])
    return np.asarray(unit[:, None] + offsets)


@kernel
def bound_suffix(horizon: Horizon, tails: Tails, desk: Desk, start: int, lookahead: int) -> None:
    """Fill in the tails of period `start`. Those of all later periods must be there."""
    stack, prices = desk.stack, tails.prices[start]
    first, stop = horizon.first_arc[start], horizon.first_arc[start + 1]
    ceiling = horizon.span + max(prices[0], -prices[-1]) * horizon.total
    margin = 2 * (horizon.setup.sum() + horizon.their_setup.sum()) / horizon.periods
    values = tails.values[start]
    values[:] = ceiling
    # Most arcs are too long to be of use. One node for each shows that, and all prices share its basis.
    for arc in range(first, stop):
        stack.path[0] = arc
        begin(stack, 1, -np.inf)
        lay_out(horizon, tails, desk.window, start, stack.path, stack.depths[0] + 1)
        for line in range(len(prices)):
            bound = evaluate(horizon, tails, desk, prices[line], line == 0, min(values[line] + margin, ceiling))
            tails.by_arc[arc, line], values[line] = min(bound, ceiling), min(values[line], bound)
    is_searched = np.zeros(stop - first, np.bool_)
    for line in range(len(prices)):
        bounds, cutoff, until = tails.by_arc[first:stop, line], ceiling, stack.counts[NODES] + _NODES_PER_SEARCH
        is_searched[:], values[line] = False, ceiling
        for _ in range(stop - first):
            best = -1
            for arc in range(stop - first):
                if not is_searched[arc] and (best < 0 or bounds[arc] < bounds[best]):
                    best = arc
            stack.path[0], least, is_searched[best] = first + best, ceiling, True
            begin(stack, 1, bounds[best])
            while stack.counts[OPEN] and stack.counts[NODES] < until:
                leaf, pruned = advance(horizon, tails, desk, start, prices[line], lookahead, cutoff, until)
                least, cutoff = min(least, leaf, pruned), min(cutoff, leaf)
            for place in range(stack.counts[OPEN]):
                least = min(least, stack.bounds[place])
            bounds[best], values[line] = least, min(values[line], least)
