"""Exact pricing by depth-first branch-and-bound over a slot's links.

A link's extra power only grows as others join the slot. So a link that does not pay now never will, and no
completion gains more than the sum, over senders, of their best link's gain now.
"""

import time
from typing import NamedTuple

import numpy as np

from .._kernels import kernel, lean_kernel
from .network import Indices, Network, Vector
from .powers import Slots, empty_slots, extra_power, join
from .pricing import Prices, slot_cost

_STEPS = 5000
_KEPT = 10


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
