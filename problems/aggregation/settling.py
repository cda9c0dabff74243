"""Runs the backtracking for one number of slots: at first with restarts, and then in parts, on idle workers."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

import distbb

from .network import Indices, Network, Vector
from .placing import Part, Placing

_ALONE = 0.05
"""Seconds. The restarts in them find the crowded spot, where the parts are then cut. Later ones do not pay."""
_FIRST_DEAD_ENDS, _GROWTH = 500, 1.5
_LANES, _TURN = 32, 0.02
"""The parts are dealt into that many lanes, and dealt anew when each lane has had a turn of that many seconds."""


class _Turn(NamedTuple):
    rest: list[Part]
    blame: Vector
    has_found: bool


@dataclass
class Settling:
    """It travels to helpers, so its callables are methods of the problem, or partials of them."""

    network: Network
    slots: int
    limit: Callable[[], float]
    """The total power that a schedule must stay below. It may only fall."""
    offer: Callable[[list[Indices]], None]
    context: distbb.Context

    def run(self, seconds: float, after_first: float) -> bool:
        """Whether it offered all that there is, within `seconds` of its start and `after_first` of a schedule."""
        deadline, blame = time.monotonic() + seconds, np.ones(len(self.network.gain))
        turns = [self._begin(blame, min(_ALONE, seconds))]
        while parts := [part for turn in turns for part in turn.rest]:
            blame = blame + sum(turn.blame - blame for turn in turns)
            if any(turn.has_found for turn in turns):
                deadline = min(deadline, time.monotonic() + after_first)
            if (left := min(deadline - time.monotonic(), self.context.time_left)) <= 0:
                return False
            lanes = [parts[lane::_LANES] for lane in range(min(_LANES, len(parts)))]
            turns = distbb.parallel_map(partial(self._go_on, blame, min(_TURN, left / len(lanes))), lanes)
        return True

    def _begin(self, blame: Vector, seconds: float) -> _Turn:
        placing, deadline = Placing(self.network, self.slots, blame), time.thread_time() + seconds
        placing.take_up(None)
        allowed = restart_at = float(_FIRST_DEAD_ENDS)
        has_found = False
        while not placing.is_finished and self._has_time(deadline):
            if placing.blame.sum() > restart_at:
                placing.take_up(None)
                allowed *= _GROWTH
                restart_at = placing.blame.sum() + allowed
            has_found |= self._advance(placing)
        return _Turn(placing.rest(), placing.blame, has_found)

    def _go_on(self, blame: Vector, seconds: float, parts: list[Part]) -> _Turn:
        placing, deadline = Placing(self.network, self.slots, blame), time.thread_time() + seconds
        parts, has_found = list(parts), False
        while parts or not placing.is_finished:
            if placing.is_finished:
                placing.take_up(parts.pop())
            has_found |= self._advance(placing)
            if not self._has_time(deadline):
                break
        return _Turn(parts + placing.rest(), placing.blame, has_found)

    def _advance(self, placing: Placing) -> bool:
        if (found := placing.advance(self.limit())) is not None:
            self.offer(found)
        return found is not None

    def _has_time(self, deadline: float) -> bool:
        return time.thread_time() < deadline and self.context.time_left > 0
