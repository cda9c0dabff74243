"""One slot's pricing problem, with a heuristic and an exact depth-first branch-and-bound over the slot's links.

A link's extra power only grows as others join the slot. So a link that does not pay now never will, and no
completion gains more than the sum, over senders, of their best link's gain now.
"""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import distbb
from distbb.compiling.decorators import kernel, lean_kernel

from .network import Indices, Network, Vector
from .powers import Slots, clash, coupling, empty_slots, extra_power, join, least_powers

_SWEEPS = 4
_STEPS = 5000
_KEPT = 10
_LONG = 0.03  # seconds: shorter searches would lose more in being split than they could gain


class Prices(NamedTuple):
    """Minimise the chosen links' costs + their receivers' charges + `per_power` · their total power."""

    link_costs: Vector
    charges: Vector
    """Never negative, and paid once for each node that receives."""
    per_power: float
    required: Indices
    optional: Indices
    """In order of sender. Links that cannot pay for their own power are left out."""


def slot_cost(network: Network, prices: Prices, links: Indices) -> float:
    """Infinite if the links cannot share a slot."""
    if (powers := least_powers(network, links)) is None:
        return np.inf
    charges = prices.charges[np.unique(network.receiver[links])].sum()
    return float(prices.link_costs[links].sum() + charges + prices.per_power * powers.sum())


@kernel
def price_and_drop(network: Network, prices: Prices) -> Indices:
    """The heuristic of Li's report: start with every sender, and drop the link of the highest price.

    The links left each seem worth their power. Powers are only estimated, so the caller must check that they fit.
    """
    links, size = _first_links(network, prices)
    fixed = len(prices.required)
    while size > fixed:
        # The linear system has no positive solution until enough links are gone, so iterate under the limit.
        powers = np.zeros(size)
        for _ in range(_SWEEPS):
            for a in range(size):
                needed = network.lone_power[links[a]]
                for b in range(size):
                    if b != a:
                        needed += coupling(network, links[a], links[b]) * min(powers[b], network.max_power)
                powers[a] = needed
        overloaded = False
        for a in range(size):
            overloaded |= powers[a] > network.max_power
        worst, highest = fixed, -np.inf
        for a in range(fixed, size):
            load = powers[a]
            for b in range(size):
                if b != a:
                    load += coupling(network, links[b], links[a]) * powers[a]
            # While the links do not fit, power must count even if it is free.
            price = load / -prices.link_costs[links[a]] if overloaded else prices.per_power * load
            price += 0.0 if overloaded else prices.link_costs[links[a]]
            if price > highest:
                worst, highest = a, price
        if highest < 0:
            break
        size -= 1
        links[worst] = links[size]
    return links[:size]


@kernel
def _first_links(network: Network, prices: Prices) -> tuple[Indices, int]:
    """The required links, then the others by prize per unit of power, as long as no node has two roles."""
    links = np.zeros(len(network.gain), np.int64)
    size = len(prices.required)
    for a in range(size):
        links[a] = prices.required[a]
    while True:
        best, most = -1, 0.0
        for link in prices.optional:
            worth = -(prices.link_costs[link] + prices.charges[network.receiver[link]]) / network.lone_power[link]
            for a in range(size if worth > most else 0):
                if clash(network, link, links[a]):
                    worth = 0.0
            if worth > most:
                best, most = link, worth
        if best < 0:
            return links, size
        links[size] = best
        size += 1


class _Stack(NamedTuple):
    """A row per depth, and the latest improvements."""

    cost: Vector
    bound: Vector
    sizes: Indices
    candidates: Indices
    changes: Vector
    """What each candidate would add to the cost, without its receiver's charge; 0 once it has been tried."""
    found: Indices
    """Rows of a size and then links, written in turn."""


class Part(NamedTuple):
    """The sets that have all of `start`, and no other link but of `optional`. None costs less than `bound`."""

    start: Indices
    optional: Indices
    bound: float


class Enumeration:
    """A search that can be stopped and taken up again. `start` holds links that every set will have."""

    def __init__(self, network: Network, prices: Prices, start: Indices, target: float) -> None:
        self._network, self._prices = network, prices
        self._slots = empty_slots(len(network.gain) + 1, network)
        rows, width = len(self._slots.size), len(prices.optional)
        self._stack = stack = _Stack(
            cost=np.zeros(rows),
            bound=np.full(rows, -np.inf),
            sizes=np.zeros(rows, np.int64),
            candidates=np.empty((rows, width), np.int64),
            changes=np.empty((rows, width)),
            found=np.full((_KEPT, rows), -1),
        )
        self._start = start
        stack.cost[0] = slot_cost(network, prices, start)
        self._depth, self.best, self._improvements = -1, np.inf, 0
        if stack.cost[0] < np.inf:
            self._depth, self.best = 0, min(target, float(stack.cost[0]))
            for link in start.tolist():
                join(network, self._slots, 0, link, 0)
            _list_candidates(network, prices, self._slots, stack, 0, prices.optional)

    def advance(self, steps: int) -> None:
        self._depth, self.best, self._improvements = _search(
            self._network, self._prices, self._slots, self._stack, self._depth, self.best, self._improvements, steps
        )

    def run(self, seconds: float, wall_seconds: float) -> None:
        """Advance at least a little. `seconds` are CPU time, so that a busy machine does not weaken the bound."""
        enough, deadline = time.thread_time() + seconds, time.monotonic() + wall_seconds
        self.advance(_STEPS)
        while self._depth >= 0 and time.thread_time() < enough and time.monotonic() < deadline:
            self.advance(_STEPS)

    def split(self) -> list[Part]:
        """End this search, and hand over what is left, in the order in which it would have come."""
        slots, stack, parts = self._slots, self._stack, []
        while (depth := self._depth) >= 0:
            self.advance(1)
            if (below := self._depth) > depth:
                start, optional = slots.links[below, : slots.size[below]], stack.candidates[below, : stack.sizes[below]]
                parts.append(Part(start.copy(), optional.copy(), float(stack.bound[below])))
                self._depth = depth
        return parts

    @property
    def bound(self) -> float:
        """Proven wherever the search stands: each depth's bound covers all that is left to try there."""
        return min(self.best, float(self._stack.bound[: self._depth + 1].min(initial=np.inf)))

    @property
    def sets(self) -> list[Indices]:
        found = [row[1 : 1 + row[0]] for row in self._stack.found if row[0] >= 0]
        return found or [self._start] * bool(self._stack.cost[0] < np.inf)


@lean_kernel
def _list_candidates(network: Network, prices: Prices, slots: Slots, stack: _Stack, depth: int, links: Indices) -> None:
    count = 0
    for index in range(stack.sizes[depth - 1] if depth else len(links)):
        if depth and stack.changes[depth - 1, index] == 0:
            continue
        link = links[index]
        extra = extra_power(network, slots, depth, link)
        change = prices.link_costs[link] + prices.per_power * extra
        if extra < np.inf and change < 0:
            stack.candidates[depth, count], stack.changes[depth, count] = link, change
            count += 1
    stack.sizes[depth] = count


@kernel
def _search(
    network: Network, prices: Prices, slots: Slots, stack: _Stack, depth: int, best: float, found: int, steps: int
) -> tuple[int, float, int]:
    """Returns the new depth, which is -1 at the end, the best cost and the number of improvements."""
    nodes = len(network.gain)
    due, offered, least = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    for _ in range(steps):
        if depth < 0:
            break
        for node in range(nodes):
            due[node], offered[node], least[node] = prices.charges[node], 0.0, 0.0
        for a in range(slots.size[depth]):
            due[network.receiver[slots.links[depth, a]]] = 0.0
        for index in range(stack.sizes[depth]):
            offered[network.receiver[stack.candidates[depth, index]]] -= stack.changes[depth, index]
        choice, lowest = -1, np.inf
        for index in range(stack.sizes[depth]):
            link, change = stack.candidates[depth, index], stack.changes[depth, index]
            sender, receiver = network.sender[link], network.receiver[link]
            if change < 0 and offered[receiver] > due[receiver]:
                # Each link bears a share of its receiver's charge, and the shares add up to the charge.
                least[sender] = min(least[sender], change * (1 - due[receiver] / offered[receiver]))
                if change + due[receiver] < lowest:
                    choice, lowest = index, change + due[receiver]
            else:
                stack.changes[depth, index] = 0.0
        bound = stack.cost[depth]
        for node in range(nodes):
            bound += least[node]
        stack.bound[depth] = bound
        if choice < 0 or bound >= best:
            depth -= 1
            continue
        stack.changes[depth, choice] = 0.0
        join(network, slots, depth, stack.candidates[depth, choice], depth + 1)
        depth += 1
        stack.cost[depth], stack.bound[depth] = stack.cost[depth - 1] + lowest, bound
        _list_candidates(network, prices, slots, stack, depth, stack.candidates[depth - 1])
        if stack.cost[depth] < best:
            best, row = stack.cost[depth], found % _KEPT
            stack.found[row, 0] = slots.size[depth]
            for a in range(slots.size[depth]):
                stack.found[row, 1 + a] = slots.links[depth, a]
            found += 1
    return depth, best, found


class PricedSets(NamedTuple):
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

    def __call__(self, part: Part) -> PricedSets:
        if min(self.seconds, self.wall_seconds) <= 0 or part.bound >= self.best:
            return PricedSets([], part.bound, 0.0)
        started, began = time.thread_time(), time.monotonic()
        search = Enumeration(self.network, self.prices._replace(optional=part.optional), part.start, self.best)
        search.run(self.seconds, self.wall_seconds)
        sets, self.best = search.sets if search.best < self.best else [], min(self.best, search.best)
        self.seconds -= (seconds := time.thread_time() - started)
        self.wall_seconds -= time.monotonic() - began
        return PricedSets(sets, max(part.bound, search.bound), seconds)


def price_exactly(network: Network, prices: Prices, request: distbb.Pricing, share: float, last: float) -> PricedSets:
    """Spreads a long search over idle workers: with few slots it is nearly all of a node's time.

    Each worker gives it `share` of the request's seconds. The `last` search of this slot took that long.
    """
    started, seconds = time.thread_time(), share * request.seconds
    search = Enumeration(network, prices, prices.required, request.target)
    search.run(0.0 if last > _LONG else min(_LONG, seconds), request.seconds)
    parts = search.split()
    spent = time.thread_time() - started
    rest = _PartSearch(network, prices, search.best, seconds - spent, request.seconds - spent)
    outcomes = [PricedSets(search.sets, search.bound, spent), *distbb.parallel_map(rest, parts)]
    sets, bounds, times = zip(*outcomes, strict=True)
    return PricedSets([links for some in sets for links in some], min(bounds), sum(times))
