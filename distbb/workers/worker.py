"""What runs in a worker's process: leases, calls for other workers, and turns of idle work."""

import gc
import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

from ..compiling import Kernels, announce_compiling
from ..files.data_file import SCRATCH
from ..problem import Problem
from ..race import problems_in, racers_of
from ..search.codec import decode
from ..search.dispatch import Dispatcher, NoHelpers
from ..search.failure import Failure
from ..search.helper_calls import HelperCalls, Reply, serve
from ..search.hooks import has_hook
from ..search.messages import DriverUpdate, Lease, Report, WorkerUpdate
from ..search.node_loop import NodeLoop
from . import sources

_LEASE_PATIENCE = _CALLS_PATIENCE = 0.05
_IDLE_AFTER_LEASE, _IDLE_AFTER_CALLS = 0.02, 0.25  # more of either is likely to follow soon
_EMPTY_TURN, _LONGEST_PAUSE = 0.001, 0.5
_TIMES_WORTH_TELLING = 0.2


@dataclass(frozen=True)
class Shipment:
    """What every worker needs, sent once."""

    problem_and_rules: bytes
    modules: dict[str, sources.Source]
    kernels: list[Kernels]
    epoch: int
    """Keeps the random streams of a resumed search apart from the earlier ones."""


def kernels_of(problem: Problem) -> list[Kernels]:
    return Kernels.needed_by(problems_in(problem))


class Worker:
    """Leases come one after another. The other methods are called beside them, on threads of their own."""

    def __init__(self) -> None:
        self.loop: NodeLoop
        self._working = threading.Lock()  # the problem's methods never run on two threads at once
        self._has_lease = self._has_asked = False
        self._calls = 0
        self._idle_from = 0.0
        self._told = threading.Event()
        self._update, self._update_lock = WorkerUpdate(), threading.Lock()
        self._has_update, self._is_urgent = threading.Event(), threading.Event()
        self._announced = float("inf")

    def prepare(self, shipment: Shipment) -> None:
        """Take in the user's modules."""
        self._folder = tempfile.TemporaryDirectory(prefix="distbb-", dir=os.environ.get(SCRATCH))
        sources.install(shipment.modules, Path(self._folder.name))

    def start(self, shipment: Shipment, number: int) -> Failure | None:
        try:
            problem, rules = decode(shipment.problem_and_rules)
            if "numba" in sys.modules:
                announce_compiling()
            self.loop = NodeLoop(problem, rules, (shipment.epoch, number), announce=lambda _: self._has_update.set())
        except Exception as error:
            error.add_note("while setting up the problem on a worker")
            return Failure.capture(error)
        self.loop.context.mailbox.on_post = self._has_update.set
        self.loop.spread = Dispatcher(self.loop.context, NoHelpers(self.ask_for_help)).map
        gc.freeze()  # the libraries' objects stay, and scanning them would slow each collection
        if racers := [at for at, racer in enumerate(racers_of(problem)) if has_hook(racer, Problem, "work_while_idle")]:
            threading.Thread(
                target=self._work_while_idle, args=[cycle(racers)], name="distbb-idle", daemon=True
            ).start()
        return None

    def run(self, lease: Lease, time_left: float, update: DriverUpdate | None) -> Report | Failure | None:
        """None if a call or a turn keeps this worker from the lease."""
        self._has_lease = True
        try:
            self.tell(update)
            with self._turn(_LEASE_PATIENCE, _IDLE_AFTER_LEASE) as is_mine:
                return self.loop.run(lease, time_left) if is_mine else None
        except (Exception, SystemExit) as error:
            return Failure.capture(error)
        finally:
            self._has_lease = False

    def make_calls(self, calls: HelperCalls) -> Reply | None:
        if self._has_lease:
            return None
        self._calls += 1
        try:
            with self._turn(_CALLS_PATIENCE, _IDLE_AFTER_CALLS) as is_mine:
                if not is_mine or self._has_lease:
                    return None
                started = time.monotonic()
                reply = serve(self.loop.context, calls, lambda: self._has_lease)
                self._add_time(calls=time.monotonic() - started)
                return reply
        finally:
            self._calls -= 1

    def wait_until_free(self) -> None:
        self._has_lease = True
        with self._turn(-1, _IDLE_AFTER_CALLS):
            self._has_lease = False

    def tell(self, update: DriverUpdate | None) -> None:
        if update is not None:
            self.loop.context.hear(update)
            self._told.set()

    def ask_for_help(self) -> None:
        """One that cannot reach any helper asks all the same, so that its node is given to an actor."""
        if not self._has_asked:
            self._has_asked = True
            with self.urgent_update() as update:
                update.wants_help = True

    def next_update(self, delay: float) -> WorkerUpdate:
        """Waits for some, which thus leaves even a node that never returns. `delay` lets much travel as one."""
        self._has_update.wait()
        self._is_urgent.wait(delay)
        with self._update_lock:
            self._has_update.clear()
            self._is_urgent.clear()
            update, self._update = self._update, WorkerUpdate()
        context = self.loop.context
        if (found := context.found).value < self._announced:
            update.incumbent, self._announced = found, found.value
        update.items, update.reads_idle_workers = context.mailbox.take_items(), context.reads_idle_workers
        return update

    @contextmanager
    def urgent_update(self) -> Iterator[WorkerUpdate]:
        with self._update_lock:
            yield self._update
            self._is_urgent.set()
            self._has_update.set()

    @contextmanager
    def _turn(self, patience: float, idle_after: float) -> Iterator[bool]:
        """Cut idle work short, and have the problem to oneself if that comes about in time."""
        self.loop.context.end_idle_turn()
        if not self._working.acquire(timeout=patience):
            yield False
            return
        try:
            yield True
        finally:
            self._idle_from = time.monotonic() + idle_after
            self._working.release()

    def _add_time(self, calls: float = 0.0, heuristics: float = 0.0) -> None:
        with self._update_lock:
            update = self._update
            update.call_seconds += calls
            update.heuristic_seconds += heuristics
            if update.call_seconds + update.heuristic_seconds >= _TIMES_WORTH_TELLING:
                self._has_update.set()

    def _is_wanted(self) -> bool:
        return self._has_lease or self._calls > 0

    def _work_while_idle(self, racers: Iterator[int]) -> None:
        self._told.wait()
        pause = 0.0
        while self.loop.context.deadline > time.monotonic():
            time.sleep(max(pause, self._idle_from - time.monotonic(), _IDLE_AFTER_LEASE * self._is_wanted()))
            if self._is_wanted() or time.monotonic() < self._idle_from or not self._working.acquire(blocking=False):
                pause = max(pause, _IDLE_AFTER_LEASE)
                continue
            started = time.monotonic()
            try:
                self.loop.work_while_idle(next(racers), self._is_wanted)
            except (Exception, SystemExit) as error:
                with self.urgent_update() as update:
                    update.failure = Failure.capture(error)
                return
            finally:
                self._working.release()
            self._add_time(heuristics=(seconds := time.monotonic() - started))
            pause = min(2 * pause + _EMPTY_TURN, _LONGEST_PAUSE) if seconds < _EMPTY_TURN else 0.0
