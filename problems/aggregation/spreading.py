"""Spreads a long exact pricing over idle workers. With few slots it is nearly all of a node's time."""

import time
from dataclasses import dataclass
from typing import NamedTuple

import distbb

from .enumeration import Enumeration, Part
from .network import Indices, Network
from .pricing import Prices

_LONG = 0.03  # seconds: shorter searches would lose more in being split than they could gain


class Outcome(NamedTuple):
    sets: list[Indices]
    bound: float
    seconds: float
    """CPU time, on all workers."""


@dataclass
class _PartSearch:
    """Calls on one worker hand on their best cost and their time. Both only save work."""

    network: Network
    prices: Prices
    best: float
    seconds: float
    wall_seconds: float

    def __call__(self, part: Part) -> Outcome:
        if min(self.seconds, self.wall_seconds) <= 0 or part.bound >= self.best:
            return Outcome([], part.bound, 0.0)
        started, began = time.thread_time(), time.monotonic()
        search = Enumeration(self.network, self.prices._replace(optional=part.optional), part.start, self.best)
        search.run(self.seconds, self.wall_seconds)
        sets, self.best = search.sets if search.best < self.best else [], min(self.best, search.best)
        self.seconds -= (seconds := time.thread_time() - started)
        self.wall_seconds -= time.monotonic() - began
        return Outcome(sets, max(part.bound, search.bound), seconds)


def price_exactly(network: Network, prices: Prices, request: distbb.Pricing, share: float, last: float) -> Outcome:
    """Each worker gives it `share` of the request's seconds. The `last` search of this slot took that long."""
    started, seconds = time.thread_time(), share * request.seconds
    search = Enumeration(network, prices, prices.required, request.target)
    search.run(0.0 if last > _LONG else min(_LONG, seconds), request.seconds)
    parts = search.split()
    spent = time.thread_time() - started
    rest = _PartSearch(network, prices, search.best, seconds - spent, request.seconds - spent)
    outcomes = [Outcome(search.sets, search.bound, spent), *distbb.parallel_map(rest, parts)]
    sets, bounds, times = zip(*outcomes, strict=True)
    return Outcome([links for some in sets for links in some], min(bounds), sum(times))
