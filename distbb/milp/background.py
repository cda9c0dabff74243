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

import numpy as np

from .arrays import Milp, Vector
from .costs import capped
from .linear import steepest_ray
from .preparing import Prepared, prepare
from .scip import ScipModel

_GLANCE = 0.02
_FORGOTTEN = 300.0
_AT_EXIT = 5.0
_RAY_SECONDS = 5.0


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


class CompactSearch:
    """Minimises."""

    def __init__(self, milp: Milp) -> None:
        self.bound = -math.inf
        self.seconds = 0.0
        self.nodes = 0
        self._milp = milp
        self._run: _Run | None = None

    @property
    def can_prove_more(self) -> bool:
        return self._run is None or (self._run.is_trusted and not self._run.is_finished)

    def has_work(self, cutoff: float) -> bool:
        return self._run is None or not self._run.is_finished or self._is_outdated(self._run, cutoff)

    def advance(
        self, cutoff: float, hint: Vector | None, seconds: float, goes_on: Callable[[], bool], seed: int
    ) -> list[Vector]:
        """A turn. Returns the best new point, if any, unchecked."""
        if self._run is None or self._run.has_lapsed:
            self._run = _Run(Prepared.unchanged(self._milp), math.inf, seed)
        if self._is_outdated(self._run, cutoff):
            self._run = _Run(prepare(self._milp, cutoff=cutoff), cutoff, seed)
        points, used, nodes = self._run.advance(cutoff, hint, seconds, goes_on)
        self.bound, self.seconds, self.nodes = max(self.bound, self._run.bound), self.seconds + used, self.nodes + nodes
        return points

    @staticmethod
    def _is_outdated(run: "_Run", cutoff: float) -> bool:
        """A cutoff often limits what a big M or a prohibitive cost left open."""
        return not run.is_exact and cutoff < run.cutoff and (run.is_finished or run.cutoff == math.inf)


class _Run:
    """One SCIP on the points that cost less than `cutoff`."""

    def __init__(self, prepared: Prepared, cutoff: float, seed: int) -> None:
        self.cutoff, self._prepared = cutoff, prepared
        self.is_finished = self.is_exact = self.is_trusted = prepared.milp.is_crossed
        self.has_lapsed = False
        self.bound = cutoff if self.is_finished else -math.inf
        self._seconds, self._nodes = 0.0, 0
        if not self.is_finished:
            milp = prepared.milp.without_huge_limits()
            scip = ScipModel(milp, light=False, seed=seed)
            ray, is_bounded = (None, False) if milp.badly_scaled_rows().any() else steepest_ray(milp, _RAY_SECONDS)
            costs, self._constant = capped(milp.costs, milp.lower, milp.upper) or (milp.costs, 0.0)
            if ray is not None:  # the model is unbounded or has no point, so any point will do
                costs, self._constant = np.zeros(len(costs)), -math.inf
            self._constant += prepared.constant
            scip.pose(costs, milp.lower, milp.upper)
            self.is_trusted = is_bounded or ray is not None
            self.is_exact = ray is not None or (is_bounded and costs is milp.costs and not scip.doubt)
            self._scip = Background(scip)

    def advance(
        self, cutoff: float, hint: Vector | None, seconds: float, goes_on: Callable[[], bool]
    ) -> tuple[list[Vector], float, int]:
        """With the seconds and the nodes since the last turn."""
        if self.is_finished:
            return [], 0.0, 0
        scip, constant = self._scip, self._constant
        scip.tell(cutoff - constant, None if hint is None else self._prepared.translated(hint))
        points = scip.run(seconds, goes_on)
        if scip.has_ended:
            points = scip.run(0.0, goes_on) or points
            self.is_finished, self.has_lapsed = scip.is_finished, not scip.is_finished
        if self.is_trusted:
            self.bound = cutoff if scip.bound >= cutoff - constant else scip.bound + constant
        used, nodes = scip.seconds - self._seconds, scip.nodes - self._nodes
        self._seconds, self._nodes = self._seconds + used, self._nodes + nodes
        return [self._prepared.restored(point) for point in points], used, max(0, nodes)
