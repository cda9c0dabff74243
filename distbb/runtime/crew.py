"""The Ray actors of one search. A thread brings up Ray and keeps the crew at strength."""

import itertools
import logging
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

from .. import formats
from ..errors import SearchError
from ..search.messages import Lease
from . import sources
from .connection import Cancelled, connect
from .events import Event, Joined, Lost, Unavailable
from .failure import Failure

log = logging.getLogger("distbb")

_MUSTER_EVERY = 0.5
_PATIENCE = 20.0
_MAX_FAILED_STARTS = 3
_STARTING_SWITCH_INTERVAL = 1e-4


@dataclass(frozen=True)
class CrewPlan:
    problem_and_rules: bytes
    problem_module: str
    address: str | None
    workers: int | None
    """The most actors to use; None for one per CPU of the cluster, however it grows."""
    delay: float
    """Seconds to wait before touching Ray."""
    epoch: int
    """Keeps the random streams of a resumed search apart from the earlier ones."""


class Crew:
    def __init__(self, plan: CrewPlan, events: SimpleQueue[Event]) -> None:
        self.open_nodes = 1
        """Kept current by the driver: the autoscaler is not asked for workers that would have nothing to do."""
        self.starting = False
        self._plan = plan
        self._events = events
        self._actors: dict[int, Any] = {}
        self._ready: set[int] = set()
        self._compiling: set[int] = set()
        self._helpers: dict[int, list[int]] = {}
        self._ids = itertools.count(1)
        self._failed_starts = 0
        self._closing = threading.Event()
        # Ray's callback thread deadlocks on a call that waits for Ray, so it leaves its calls to this thread.
        self._chores: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._thread = threading.Thread(target=self._manage, name="distbb-crew", daemon=True)
        self._thread.start()

    @property
    def waits_for_compiler(self) -> bool:
        """No actor can search yet, and one of them only because its machine is compiling."""
        return bool(self._compiling) and not self._ready

    def send(self, lease: Lease, time_left: float) -> None:
        self._call(lease.worker, "run", lease, time_left, then=self._events.put)

    def tighten(self, value: float) -> None:
        for worker in list(self._ready):
            self._call(worker, "tighten", value)

    def assign_helpers(self, helpers: dict[int, list[int]]) -> None:
        """Tell busy workers which idle ones they may ask for help. Only changes are sent."""
        for worker in helpers.keys() | self._helpers.keys():
            if (wanted := helpers.get(worker, [])) != self._helpers.get(worker, []):
                self._call(worker, "take_helpers", [actor for idle in wanted if (actor := self._actors.get(idle))])
        self._helpers = helpers

    def halt(self, workers: set[int]) -> None:
        for worker in workers:
            self._call(worker, "halt")

    def close(self, patience: float) -> None:
        """End the actors, and Ray too if it was started for this search. Past `patience`, that goes on unwatched."""
        self._closing.set()
        self._chores.put(lambda: None)
        self._thread.join(patience)

    def _manage(self) -> None:
        if self._closing.wait(self._plan.delay):
            return
        # Importing and joining Ray gives up the interpreter lock thousands of times. With a search running
        # in the main thread, each would cost a whole switch interval.
        interval = sys.getswitchinterval()
        sys.setswitchinterval(_STARTING_SWITCH_INTERVAL)
        self.starting = True
        try:
            with connect(self._plan.address, self._plan.workers, self._closing):
                try:
                    self._keep_at_strength(started=lambda: sys.setswitchinterval(interval))
                finally:
                    for worker in list(self._actors):
                        self._dismiss(worker)
        except Cancelled:
            pass
        except BaseException as error:
            self._events.put(Unavailable(error))
        finally:
            self.starting = False
            sys.setswitchinterval(interval)

    def _keep_at_strength(self, started: Callable[[], None]) -> None:
        import ray

        from .actor import RemoteWorker, Shipment

        plan = self._plan
        shipment = ray.put(Shipment(plan.problem_and_rules, sources.gather(plan.problem_module)))
        complain_at = time.monotonic() + _PATIENCE
        while not self._closing.is_set():
            cpus = int(ray.cluster_resources().get("CPU", 0))
            # An actor that finds no free CPU stays pending, and pending actors are what the autoscaler serves.
            wanted = max(1, cpus) if plan.workers is None else min(plan.workers, max(1, cpus, self.open_nodes))
            while len(self._actors) < wanted and not self._closing.is_set():
                self._hire(RemoteWorker.remote(), shipment)
            if self.starting:
                self.starting = False
                started()
            if not self._ready and not self._compiling and time.monotonic() > complain_at:
                log.warning("Waiting for a worker: the Ray cluster has %d CPUs, and none has started one.", cpus)
                complain_at += 15 * _PATIENCE
            self._do_chores(until=time.monotonic() + _MUSTER_EVERY)

    def _do_chores(self, until: float) -> None:
        with suppress(Empty):
            while not self._closing.is_set() and (left := until - time.monotonic()) > 0:
                self._chores.get(timeout=left)()

    def _hire(self, actor: Any, shipment: Any) -> None:
        worker = next(self._ids)
        self._actors[worker] = actor

        def on_incumbent(incumbent: Event) -> None:
            self._events.put(incumbent)
            self._chores.put(lambda: self._call(worker, "next_incumbent", then=on_incumbent))

        def on_start(_: None) -> None:
            self._failed_starts = 0
            self._ready.add(worker)
            self._compiling.discard(worker)
            self._events.put(Joined(worker))
            on_incumbent(None)

        def start(lacks_kernels: bool) -> None:
            if lacks_kernels and worker in self._actors:
                self._compiling.add(worker)
            self._call(worker, "start", shipment, (self._plan.epoch, worker), then=on_start)

        self._call(worker, "prepare", shipment, then=lambda lacks: self._chores.put(lambda: start(lacks)))

    def _call(self, worker: int, method: str, *arguments: Any, then: Callable[[Any], None] | None = None) -> None:
        """Call an actor without waiting. `then` gets the answer, on one of Ray's threads."""
        if (actor := self._actors.get(worker)) is None or self._closing.is_set():
            return
        answer = getattr(actor, method).remote(*arguments)
        if then is not None:
            answer.future().add_done_callback(lambda future: self._on_answer(worker, future, then))

    def _on_answer(self, worker: int, future: Future[Any], then: Callable[[Any], None]) -> None:
        import ray

        if self._closing.is_set():
            return
        error = future.exception()
        if isinstance(error, ray.exceptions.RayTaskError):  # `Worker` catches the user's, so this is distbb's
            self._events.put(error)
        elif error is not None:
            self._chores.put(lambda: self._on_death(worker, _cause_of_death(error)))
        elif isinstance(answer := future.result(), Failure):
            self._events.put(answer.rebuild())
        else:
            then(answer)

    def _on_death(self, worker: int, reason: str) -> None:
        was_ready = worker in self._ready
        if not self._dismiss(worker):
            return
        if was_ready:
            self._events.put(Lost(worker, reason))
            return
        self._failed_starts += 1
        if not self._ready and self._failed_starts >= _MAX_FAILED_STARTS * (len(self._actors) + 1):
            self._events.put(SearchError(f"workers keep dying while they set up the problem: {reason}"))

    def _dismiss(self, worker: int) -> bool:
        import ray

        self._ready.discard(worker)
        self._compiling.discard(worker)
        if (actor := self._actors.pop(worker, None)) is not None:
            ray.kill(actor)
        return actor is not None


def _cause_of_death(error: BaseException) -> str:
    """Ray's message has the gist in its last line, after a list of the actor's ids."""
    return formats.shortened(str(error).strip().rpartition("\n")[2], 200)
