"""How a problem divides a worker's time: between one node and the others, and between a heuristic and the search.

Time is the thread's CPU time, so that a slice holds as much work on a busy machine as on an idle one. Each thread has
its own such clock, and idle work has its own thread, so a `TimeSlice` must be read in the thread that made it.
"""

import math
import time
from collections.abc import Callable

import distbb


class TimeSlice:
    """The time for one stretch of a long search, which then stops and hands back its open nodes.

    Its `length` is in the units of the `clock`, which may also be the wall clock or a count of work.
    """

    def __init__(
        self, context: distbb.Context, length: float = math.inf, clock: Callable[[], float] = time.thread_time
    ) -> None:
        self._context, self.length = context, length
        self._clock, self._started = clock, clock()

    @property
    def elapsed(self) -> float:
        return self._clock() - self._started

    def goes_on(self) -> bool:
        """False once the slice is used up, or the whole search must stop."""
        return self.elapsed < self.length and self._context.time_left > 0


class Budget:
    """The effort that a heuristic may still spend. Its owner adds a share of the search's effort to `credit`.

    A run starts while there is credit, and may overdraw it. The owner chooses the unit: seconds, or counted work.
    """

    def __init__(self, credit: float = 0.0, most_ahead: float = 1.0) -> None:
        self.credit, self._most_ahead = credit, most_ahead

    def allows(self, context: distbb.Context) -> bool:
        return self.credit > 0 and context.time_left > 0

    def spend(self, effort: float) -> None:
        self.credit -= effort

    def spend_while_idle(self, effort: float) -> None:
        """Idle work counts too, so that nodes need not wait for the heuristic, but only up to `most_ahead` of them."""
        self.credit = max(self.credit - effort, min(self.credit, -self._most_ahead))
