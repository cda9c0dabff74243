"""SCIP in turns, between which the caller does other work.

A SCIP that is stopped by a limit gives up cutting in its root for good. One that waits in a callback loses nothing, so
it gets a thread of its own to wait in.
"""

import atexit
import math
import threading
import time
import weakref
from collections.abc import Callable

import numpy as np

from .arrays import Milp, Vector
from .linear import steepest_ray
from .preparing import Prepared, prepare
from .scip import ScipModel, capped

_POLL_SECONDS = 0.02
_IDLE_SECONDS = 300.0
_EXIT_SECONDS = 5.0
_RAY_SECONDS = 5.0


class _ScipThread(threading.Thread):
    """Only this thread touches the model. The caller's thread reads and writes the public attributes."""

    def __init__(self, scip: ScipModel) -> None:
        super().__init__(name="distbb-scip", daemon=True)
        self.until, self.cutoff = -math.inf, math.inf
        self.hint: Vector | None = None
        self.points: list[Vector] = []
        self.bound, self.nodes = -math.inf, 0
        self.seconds, self.running_since = 0.0, math.inf
        self.is_stopped = self.is_finished = False
        self.woken = threading.Event()
        self._scip, self._improvements = scip, 0

    def stop(self) -> None:
        self.is_stopped = True
        self.woken.set()

    def run(self) -> None:
        try:
            self.running_since = time.monotonic()
            self._scip.lower_cutoff(self.cutoff)
            self._scip.call_between_steps(self._between_steps)
            self._scip.solve(math.inf)
            self._report()
            self.is_finished = not self.is_stopped
        finally:
            self._stop_clock()
            del self._scip  # its tree may take gigabytes

    def _between_steps(self) -> bool:
        self._report()
        while time.monotonic() >= self.until and not self.is_stopped:
            self._stop_clock()
            if not self.woken.wait(_IDLE_SECONDS):
                self.stop()
            self.woken.clear()
            self.running_since = time.monotonic()
        if (hint := self.hint) is not None:
            self.hint = None
            self._scip.try_point(hint)
            self._improvements = self._scip.improvements
        self._scip.lower_cutoff(self.cutoff)
        return not self.is_stopped

    def _report(self) -> None:
        if self._scip.improvements > self._improvements:
            self._improvements = self._scip.improvements
            self.points += self._scip.points()
        self.bound, self.nodes = max(self.bound, self._scip.bound), self._scip.total_nodes

    def _stop_clock(self) -> None:
        since, self.running_since = self.running_since, math.inf
        self.seconds += max(0.0, time.monotonic() - since)


class Background:
    """Takes over a posed model, and checks none of its claims. SCIP ends when this is dropped."""

    def __init__(self, scip: ScipModel) -> None:
        self.thread = _ScipThread(scip)
        weakref.finalize(self, self.thread.stop)

    @property
    def seconds(self) -> float:
        """How long it has run. A turn may overrun, since SCIP cannot wait inside presolving, an LP or a heuristic."""
        return self.thread.seconds + max(0.0, time.monotonic() - self.thread.running_since)

    @property
    def has_ended(self) -> bool:
        """Finished, or left alone for minutes."""
        return self.thread.ident is not None and not self.thread.is_alive()

    def tell(self, cutoff: float, hint: Vector | None = None) -> None:
        """Seek only points that cost less than `cutoff`. SCIP's heuristics may start from the hint."""
        if hint is not None:
            self.thread.hint = hint
        self.thread.cutoff = min(self.thread.cutoff, cutoff)

    def run(self, seconds: float, goes_on: Callable[[], bool]) -> list[Vector]:
        """A turn, in which `goes_on` is asked often. Returns the best point since the last turn, if any."""
        thread = self.thread
        thread.until = time.monotonic() + seconds
        thread.woken.set()
        if thread.ident is None:
            thread.start()
        try:
            while thread.is_alive() and (left := thread.until - time.monotonic()) > 0 and goes_on():
                thread.join(min(left, _POLL_SECONDS))
        finally:
            thread.until = -math.inf
        return [thread.points.pop() for _ in range(len(thread.points))][:1]


class CompactSearch:
    """SCIP on a whole prepared model. Its bound is taken only where that is well scaled, and proved to be bounded."""

    def __init__(self, milp: Milp) -> None:
        self.bound, self.seconds, self.nodes = -math.inf, 0.0, 0
        self._milp = milp
        self._scip: Background | None = None
        self._is_finished, self._is_trusted, self._is_exact = False, True, True

    @property
    def can_prove_more(self) -> bool:
        return self._is_trusted and not self._is_finished

    def has_work(self, cutoff: float) -> bool:
        return not self._is_finished or self._is_outdated(cutoff)

    def advance(
        self, cutoff: float, hint: Vector | None, seconds: float, goes_on: Callable[[], bool], seed: int
    ) -> list[Vector]:
        """A turn. Returns the best new point, if any, unchecked."""
        if self._scip is None and not self._is_finished:
            self._start(Prepared.unchanged(self._milp), math.inf, seed)
        if self._is_outdated(cutoff):
            self._start(prepare(self._milp, cutoff=cutoff), cutoff, seed)
        if (scip := self._scip) is None:
            return []
        scip.tell(cutoff - self._constant, None if hint is None else self._prepared.translated(hint))
        points = scip.run(seconds, goes_on)
        if scip.has_ended:
            points = scip.run(0.0, goes_on) or points
            self._scip, self._is_finished = None, scip.thread.is_finished
        if self._is_trusted:
            claim = scip.thread.bound
            self.bound = max(self.bound, cutoff if claim >= cutoff - self._constant else claim + self._constant)
        self.seconds = self._earlier_seconds + scip.seconds
        self.nodes = max(self.nodes, self._earlier_nodes + scip.thread.nodes)
        return [self._prepared.restored(point) for point in points]

    def _is_outdated(self, cutoff: float) -> bool:
        """A cutoff often limits what a big M or a prohibitive cost left open."""
        return not self._is_exact and cutoff < self._cutoff and (self._is_finished or self._cutoff == math.inf)

    def _start(self, prepared: Prepared, cutoff: float, seed: int) -> None:
        """A new SCIP, on the points that cost less than `cutoff`."""
        self._scip, self._prepared, self._cutoff = None, prepared, cutoff
        self._earlier_seconds, self._earlier_nodes = self.seconds, self.nodes
        self._is_finished = self._is_exact = self._is_trusted = prepared.milp.is_crossed
        if self._is_finished:
            self.bound = max(self.bound, cutoff)
            return
        milp = prepared.milp.without_huge_limits()
        ray, is_bounded = steepest_ray(milp, _RAY_SECONDS) if milp.is_well_scaled else (None, False)
        costs, constant = capped(milp.costs, milp.lower, milp.upper) or (milp.costs, 0.0)
        if ray is not None:  # the model is unbounded or has no point, so any point will do
            costs, constant = np.zeros(len(costs)), -math.inf
        scip = ScipModel(milp, light=False, seed=seed)
        scip.pose(costs, milp.lower, milp.upper)
        self._is_trusted = is_bounded or ray is not None
        self._is_exact = ray is not None or (is_bounded and costs is milp.costs and not scip.margin)
        self._scip, self._constant = Background(scip), constant + prepared.constant


@atexit.register
def _end_all() -> None:
    """A SCIP that is still at work would call into an interpreter that is being taken apart."""
    running = [thread for thread in threading.enumerate() if isinstance(thread, _ScipThread)]
    for thread in running:
        thread.stop()
    deadline = time.monotonic() + _EXIT_SECONDS
    for thread in running:
        thread.join(max(0.0, deadline - time.monotonic()))
