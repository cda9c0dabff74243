"""SCIP in turns, between which the caller does other work.

A SCIP that is stopped by a limit gives up cutting in its root for good. One that waits in a callback loses nothing, so
it gets a thread of its own to wait in. Turns are measured in the process's CPU time, so that one holds as much work on
a busy machine as on an idle one.
"""

import atexit
import math
import threading
import time
import weakref
from collections.abc import Callable

from .arrays import Vector
from .scip import ScipModel

_POLL_SECONDS = 0.01
_OVERRUN_SECONDS = 0.05
_EXIT_SECONDS = 5.0


class ScipThread(threading.Thread):
    """Another thread may touch the model only while this one `is_waiting`, or after it has ended."""

    def __init__(self, scip: ScipModel) -> None:
        super().__init__(name="distbb-scip", daemon=True)
        self.cutoff = math.inf
        self.hint: Vector | None = None
        self.points: list[Vector] = []
        self.bound, self.best_cost, self.nodes, self.seconds = -math.inf, math.inf, 0, 0.0
        self.must_wait = self.is_waiting = self.is_stopped = self.is_finished = self.has_ended = False
        self.changed = threading.Condition()
        self._scip, self._improvements = scip, 0

    def stop(self) -> None:
        with self.changed:
            self.is_stopped = self.must_wait = True
            self.changed.notify_all()

    def run(self) -> None:
        try:
            self._scip.lower_cutoff(self.cutoff)
            self._scip.call_between_steps(self.between_steps)
            self._scip.solve(math.inf)
            self.report()
            self.is_finished = not (self.is_stopped or self._scip.failed)
        finally:
            del self._scip  # its tree may take gigabytes
            with self.changed:
                self.has_ended = True
                self.changed.notify_all()

    def between_steps(self) -> bool:
        """For SCIP's callbacks. It waits for the next turn if this one is over. False if SCIP must stop."""
        self.report()
        with self.changed:
            if self.must_wait:
                self.is_waiting = True
                self.changed.notify_all()
                self.changed.wait_for(lambda: self.is_stopped or not self.is_waiting)
        if (hint := self.hint) is not None:
            self.hint = None
            self._scip.try_point(hint)
            self._improvements = self._scip.improvements
        self._scip.lower_cutoff(self.cutoff)
        return not self.is_stopped

    def report(self) -> None:
        if self._scip.improvements > self._improvements:
            self._improvements = self._scip.improvements
            self.points += self._scip.points()
            self.best_cost = self._scip.best_cost
        self.bound, self.nodes = max(self.bound, self._scip.bound), self._scip.total_nodes
        self.seconds = time.thread_time()


class Background:
    """Takes over a posed model, and checks none of its claims. SCIP ends when this is dropped."""

    def __init__(self, scip: ScipModel) -> None:
        self.thread = ScipThread(scip)
        weakref.finalize(self, self.thread.stop)

    def tell(self, cutoff: float, hint: Vector | None = None) -> None:
        """Seek only points that cost less than `cutoff`. SCIP's heuristics may start from the hint."""
        if hint is not None:
            self.thread.hint = hint
        self.thread.cutoff = min(self.thread.cutoff, cutoff)

    def run(self, seconds: float, goes_on: Callable[[], bool], ends_step: bool = False) -> list[Vector]:
        """A turn, in which `goes_on` is asked often. Returns the new points, unchecked and the best first.

        SCIP cannot wait inside presolving, an LP or a heuristic. It finishes such a step after the turn.
        With `ends_step`, the turn only waits for that.
        """
        thread, until = self.thread, time.process_time() + seconds

        def is_still() -> bool:
            return thread.is_waiting or thread.has_ended

        with thread.changed:
            try:
                if not ends_step:
                    thread.must_wait = thread.is_waiting = False
                thread.changed.notify_all()
                if thread.ident is None:
                    thread.start()
                while not thread.changed.wait_for(is_still, min(seconds, _POLL_SECONDS)):
                    if time.process_time() >= until or not goes_on():
                        break
            finally:
                thread.must_wait = True
            thread.changed.wait_for(is_still, _OVERRUN_SECONDS)
        return self.take_points()

    def take_points(self) -> list[Vector]:
        """SCIP may find more after a turn, until it waits or ends."""
        points = self.thread.points
        return [points.pop(0) for _ in range(len(points))][::-1]


@atexit.register
def _end_all() -> None:
    """A SCIP that is still at work would call into an interpreter that is being taken apart."""
    running = [thread for thread in threading.enumerate() if isinstance(thread, ScipThread)]
    for thread in running:
        thread.stop()
    deadline = time.monotonic() + _EXIT_SECONDS
    for thread in running:
        thread.join(max(0.0, deadline - time.monotonic()))
