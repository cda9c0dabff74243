"""A SCIP that solves in turns. It has a thread of its own, and waits there between them.

A SCIP that is stopped by a limit gives up cutting in its root for good. One that waits in a callback loses nothing.
"""

import atexit
import math
import threading
import time
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field

from .arrays import Vector
from .scip import ScipModel

_GLANCE = 0.02
_FORGOTTEN = 300.0
_AT_EXIT = 5.0


@dataclass
class _Desk:
    """Where the two threads leave things for each other. Only SCIP's touches the model."""

    until: float = -math.inf
    is_stopped: bool = False
    cutoff: float = math.inf
    hint: Vector | None = None
    bound: float = -math.inf
    points: list[Vector] = field(default_factory=list)
    nodes: int = 0
    seconds: float = 0.0
    running_since: float = math.inf
    is_finished: bool = False
    woken: threading.Event = field(default_factory=threading.Event)

    def rest(self) -> None:
        since, self.running_since = self.running_since, math.inf
        self.seconds += max(0.0, time.monotonic() - since)

    def stop(self) -> None:
        self.is_stopped = True
        self.woken.set()


_running: dict[threading.Thread, _Desk] = {}


class Background:
    """Takes over a posed model. SCIP ends when this is dropped."""

    def __init__(self, scip: ScipModel) -> None:
        self._desk = desk = _Desk()
        self._thread = threading.Thread(target=_solve, args=(scip, desk), name="distbb-scip", daemon=True)
        weakref.finalize(self, desk.stop)

    @property
    def bound(self) -> float:
        """SCIP's claim."""
        return self._desk.bound

    @property
    def nodes(self) -> int:
        return self._desk.nodes

    @property
    def seconds(self) -> float:
        """How long it has run. A turn may overrun, since SCIP cannot wait inside presolving, an LP or a heuristic."""
        desk = self._desk
        return desk.seconds + max(0.0, time.monotonic() - desk.running_since)

    @property
    def is_finished(self) -> bool:
        return self._desk.is_finished

    @property
    def has_ended(self) -> bool:
        """Finished, or left alone for minutes."""
        return self._thread.ident is not None and not self._thread.is_alive()

    def tell(self, cutoff: float, hint: Vector | None = None) -> None:
        """Seek only points that cost less than `cutoff`. SCIP's heuristics may start from the hint."""
        if hint is not None:
            self._desk.hint = hint
        self._desk.cutoff = min(self._desk.cutoff, cutoff)

    def run(self, seconds: float, goes_on: Callable[[], bool]) -> list[Vector]:
        """A turn, in which `goes_on` is asked often. Returns the best point since the last turn, if any, unchecked."""
        desk = self._desk
        desk.until = time.monotonic() + seconds
        desk.woken.set()
        if self._thread.ident is None:
            _running[self._thread] = desk
            self._thread.start()
        try:
            while self._thread.is_alive() and (left := desk.until - time.monotonic()) > 0 and goes_on():
                self._thread.join(min(left, _GLANCE))
        finally:
            desk.until = -math.inf
        return [desk.points.pop() for _ in range(len(desk.points))][:1]


def _solve(scip: ScipModel, desk: _Desk) -> None:
    improvements = 0

    def report() -> None:
        nonlocal improvements
        if scip.improvements > improvements:
            improvements = scip.improvements
            desk.points += scip.points()
        desk.bound, desk.nodes = max(desk.bound, scip.bound), scip.total_nodes

    def between_steps() -> bool:
        nonlocal improvements
        report()
        while time.monotonic() >= desk.until and not desk.is_stopped:
            desk.rest()
            if not desk.woken.wait(_FORGOTTEN):
                desk.stop()
            desk.woken.clear()
            desk.running_since = time.monotonic()
        if (hint := desk.hint) is not None:
            desk.hint = None
            scip.try_point(hint)
            improvements = scip.improvements
        scip.lower_cutoff(desk.cutoff)
        return not desk.is_stopped

    try:
        desk.running_since = time.monotonic()
        scip.lower_cutoff(desk.cutoff)
        scip.call_between_steps(between_steps)
        scip.solve(math.inf)
        report()
        desk.is_finished = not desk.is_stopped
    finally:
        desk.rest()
        del _running[threading.current_thread()]


@atexit.register
def _end_all() -> None:
    """A SCIP that is still at work would call into an interpreter that is being taken apart."""
    running = dict(_running)
    for desk in running.values():
        desk.stop()
    deadline = time.monotonic() + _AT_EXIT
    for thread in running:
        thread.join(max(0.0, deadline - time.monotonic()))
