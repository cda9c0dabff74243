"""Places every sender in one of a few slots, by backtracking. It shows quickly that too few slots hold no schedule.

An option is a link in a slot, counted back from the last.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

import distbb
from distbb.compiling.decorators import lean_kernel

from .._pacing import TimeSlice
from .network import Indices, Network, Vector
from .powers import Slots, empty_slots, extra_power, join

_WORK = 1_000_000
_UNPLACED = -1
_ROUNDING = 1e-9
_RESTART_SECONDS = 0.05
"""The restarts in this time find the crowded spot, where the parts are then cut. Later ones do not pay."""
_FIRST_DEAD_ENDS, _GROWTH = 500, 1.5
_GROUPS, _TURN = 32, 0.02
"""The parts are divided into that many groups, and divided anew when each has had a turn of that many seconds."""

Part = bytes
"""The schedules that use only some of the options, which have a bit each."""


class _Stack(NamedTuple):
    """A row for each depth, which is the number of senders placed."""

    options: Indices
    """Each is link · slots + slot."""
    extras: Vector
    """What each would add to the total power."""
    sizes: Indices
    rows: Indices
    """Where each slot's links are, in `Slots`."""
    placed: Indices
    """Each node's slot."""
    earliest: Indices
    """The greatest slot that each node may take, given those that send to it."""
    power: Vector
    taken: Indices
    """The option that led here."""
    dead_ends: Vector
    """By node: how many it has caused."""
    latest: Indices
    counts: Indices
    least: Vector
    """Scratch space by node: its least slot, its number of options, and its least extra power."""


class Placing:
    """A search that can be stopped, and taken up again or handed on in parts.

    The sender with the fewest options for the dead ends that it has caused goes next (Boussemart and others, 2004),
    so the search soon turns to the crowded spot.
    """

    def __init__(self, network: Network, slots: int, dead_ends: Vector) -> None:
        self._network, nodes = network, len(network.gain)
        self._slots = empty_slots(nodes + 1, network)
        options, shape = slots * len(network.sender), (nodes, nodes)
        self._stack = _Stack(
            options=np.empty((nodes, options), np.int64),
            extras=np.empty((nodes, options)),
            sizes=np.zeros(nodes, np.int64),
            rows=np.zeros((nodes, slots), np.int64),
            placed=np.full(shape, _UNPLACED),
            earliest=np.full(shape, slots - 1),
            power=np.zeros(nodes),
            taken=np.zeros(nodes, np.int64),
            dead_ends=dead_ends.copy(),
            latest=np.zeros(nodes, np.int64),
            counts=np.zeros(nodes, np.int64),
            least=np.zeros(nodes),
        )
        self._stack.placed[0, network.sink] = _UNPLACED - 1
        self._depth = -1

    @property
    def is_finished(self) -> bool:
        """Then every schedule of the part that is below the last limit has been returned."""
        return self._depth < 0

    @property
    def dead_ends(self) -> Vector:
        return self._stack.dead_ends

    def take_up(self, part: Part | None) -> None:
        """Drop what is left, and search this part; with None, everything."""
        stack, slots, count = self._stack, self._stack.rows.shape[1], self._stack.options.shape[1]
        options = np.arange(count) if part is None else np.flatnonzero(np.unpackbits(np.frombuffer(part, np.uint8)))
        stack.options[0, : len(options)], stack.sizes[0], self._depth = options, len(options), 0
        stack.extras[0, : len(options)] = self._network.lone_power[options // slots]

    def advance(self, limit: float) -> list[Indices] | None:
        """Go on for some milliseconds, or until a schedule needs less power than `limit`. Its last slot is first."""
        stack, slots = self._stack, self._stack.rows.shape[1]
        self._depth = _search(self._network, self._slots, stack, self._depth, limit * (1 + _ROUNDING))
        if self._depth < len(stack.sizes) - 1:
            return None
        self._depth -= 1
        links, places = np.divmod(stack.taken[1:], slots)
        return [links[places == slot] for slot in range(slots)]

    def rest(self) -> list[Part]:
        """What is yet to be searched, the smallest part last."""
        stack = self._stack
        allowed = np.zeros((self._depth + 1, stack.options.shape[1]), np.bool_)
        for depth, row in enumerate(allowed):
            row[stack.taken[1 : depth + 1]] = row[stack.options[depth, : stack.sizes[depth]]] = True
        return [row.tobytes() for row in np.packbits(allowed, axis=1)]


@lean_kernel
def _search(network: Network, slots: Slots, stack: _Stack, depth: int, limit: float) -> int:
    """Returns the depth: -1 at the end, and the number of senders for a schedule."""
    work = _WORK
    while work > 0 and 0 <= depth < len(stack.sizes) - 1:
        work -= stack.sizes[depth] + len(stack.sizes)
        sender = _next_sender(network, stack, depth, limit)
        if sender < 0:
            depth -= 1
        else:
            _place(network, slots, stack, depth, sender)
            depth += 1
    return depth


@lean_kernel
def _next_sender(network: Network, stack: _Stack, depth: int, limit: float) -> int:
    """Drops the options whose receivers cannot send later, or that cost too much. Returns -1 at a dead end."""
    options, extras, placed, count = stack.options[depth], stack.extras[depth], stack.placed[depth], stack.rows.shape[1]
    size = -1
    while size != stack.sizes[depth]:
        size, bound = stack.sizes[depth], stack.power[depth]
        for node in range(len(placed)):
            stack.latest[node] = count if placed[node] == _UNPLACED else placed[node]
            stack.counts[node], stack.least[node] = 0, np.inf
        for at in range(size):
            sender = network.sender[options[at] // count]
            stack.latest[sender] = min(stack.latest[sender], options[at] % count)
            stack.counts[sender], stack.least[sender] = stack.counts[sender] + 1, min(stack.least[sender], extras[at])
        for node in range(len(placed)):
            if placed[node] == _UNPLACED:
                bound += stack.least[node]  # a link's extra power only grows as others join
                if not stack.counts[node]:
                    stack.dead_ends[node] += 1
                    return -1
        if bound >= limit:
            return -1
        kept = 0
        for at in range(size):
            link = options[at] // count
            is_cheap = bound - stack.least[network.sender[link]] + extras[at] < limit
            if is_cheap and stack.latest[network.receiver[link]] < options[at] % count:
                options[kept], extras[kept], kept = options[at], extras[at], kept + 1
        stack.sizes[depth] = kept
    best, fewest = -1, np.inf
    for node in range(len(placed)):
        if placed[node] == _UNPLACED:
            if stack.counts[node] == 1:
                return node
            if stack.counts[node] / stack.dead_ends[node] < fewest:
                best, fewest = node, stack.counts[node] / stack.dead_ends[node]
    return best


@lean_kernel
def _place(network: Network, slots: Slots, stack: _Stack, depth: int, sender: int) -> None:
    """Take the sender's cheapest option out of this depth, and fill the next with what goes with it."""
    options, extras, count, below = stack.options[depth], stack.extras[depth], stack.rows.shape[1], depth + 1
    chosen = -1
    for at in range(stack.sizes[depth]):
        if network.sender[options[at] // count] == sender and (chosen < 0 or extras[at] <= extras[chosen]):
            chosen = at
    stack.taken[below], last = options[chosen], stack.sizes[depth] - 1
    link, slot = options[chosen] // count, options[chosen] % count
    options[chosen], extras[chosen], stack.sizes[depth] = options[last], extras[last], last
    for node in range(len(stack.sizes)):
        stack.placed[below, node], stack.earliest[below, node] = stack.placed[depth, node], stack.earliest[depth, node]
    for each in range(count):
        stack.rows[below, each] = stack.rows[depth, each]
    stack.power[below] = stack.power[depth] + join(network, slots, stack.rows[depth, slot], link, below)
    stack.rows[below, slot], stack.placed[below, sender], receiver = below, slot, network.receiver[link]
    stack.earliest[below, receiver] = min(stack.earliest[below, receiver], slot - 1)
    kept = 0
    for at in range(last):
        other, place = options[at] // count, options[at] % count
        if network.sender[other] != sender and place <= stack.earliest[below, network.sender[other]]:
            extra = extra_power(network, slots, below, other) if place == slot else extras[at]
            if extra < np.inf:
                stack.options[below, kept], stack.extras[below, kept], kept = options[at], extra, kept + 1
    stack.sizes[below] = kept


class _TurnResult(NamedTuple):
    rest: list[Part]
    dead_ends: Vector
    has_found: bool


@dataclass
class Backtracking:
    """Runs `Placing` for one number of slots: at first with restarts, and then in parts, on idle workers.

    It travels to helpers, so its callables are methods of the problem, or partials of them.
    """

    network: Network
    slots: int
    limit: Callable[[], float]
    """The total power that a schedule must stay below. It may only fall."""
    offer: Callable[[list[Indices]], None]
    context: distbb.Context

    def run(self, seconds: float, after_first: float) -> bool:
        """Whether it offered all that there is, within `seconds` of its start and `after_first` of a schedule."""
        deadline, dead_ends = time.monotonic() + seconds, np.ones(len(self.network.gain))
        turns = [self._begin(dead_ends, min(_RESTART_SECONDS, seconds))]
        while parts := [part for turn in turns for part in turn.rest]:
            dead_ends = dead_ends + sum(turn.dead_ends - dead_ends for turn in turns)
            if any(turn.has_found for turn in turns):
                deadline = min(deadline, time.monotonic() + after_first)
            if (left := min(deadline - time.monotonic(), self.context.time_left)) <= 0:
                return False
            groups = [parts[group::_GROUPS] for group in range(min(_GROUPS, len(parts)))]
            turns = distbb.parallel_map(partial(self._go_on, dead_ends, min(_TURN, left / len(groups))), groups)
        return True

    def _begin(self, dead_ends: Vector, seconds: float) -> _TurnResult:
        placing, turn = Placing(self.network, self.slots, dead_ends), TimeSlice(self.context, seconds)
        placing.take_up(None)
        allowed = restart_at = float(_FIRST_DEAD_ENDS)
        has_found = False
        while not placing.is_finished and turn.goes_on():
            if placing.dead_ends.sum() > restart_at:
                placing.take_up(None)
                allowed *= _GROWTH
                restart_at = placing.dead_ends.sum() + allowed
            has_found |= self._advance(placing)
        return _TurnResult(placing.rest(), placing.dead_ends, has_found)

    def _go_on(self, dead_ends: Vector, seconds: float, parts: list[Part]) -> _TurnResult:
        placing, turn = Placing(self.network, self.slots, dead_ends), TimeSlice(self.context, seconds)
        parts, has_found = list(parts), False
        while parts or not placing.is_finished:
            if placing.is_finished:
                placing.take_up(parts.pop())
            has_found |= self._advance(placing)
            if not turn.goes_on():
                break
        return _TurnResult(parts + placing.rest(), placing.dead_ends, has_found)

    def _advance(self, placing: Placing) -> bool:
        if (found := placing.advance(self.limit())) is not None:
            self.offer(found)
        return found is not None
