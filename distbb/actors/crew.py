"""The Ray actors of one search. A thread brings up Ray and keeps the crew at strength."""

import itertools
import logging
import math
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

from .. import formats
from ..errors import SearchError
from ..search.failure import Failure
from ..search.messages import Bulletin, Lease, News
from . import sources
from .connection import Cancelled, connect
from .events import LOCAL, Event, Freed, Heard, Joined, Lost, Occupied, Unavailable
from .liveness import SILENCE, Probes, watching_raylet
from .scout import Scout
from .tenancy import Tenancy

if TYPE_CHECKING:
    from .place import Place

log = logging.getLogger("distbb")

_NEWS_DELAY, _NEWS_DELAY_PER_WORKER = 0.03, 0.004
_BYTES_PER_SECOND = 1 << 27  # of shared items, from the driver to all workers together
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
    has_scout: bool


class Crew:
    def __init__(self, plan: CrewPlan, events: SimpleQueue[Event]) -> None:
        self.open_nodes = 1
        """Kept current by the driver: the autoscaler is not asked for workers that would have nothing to do."""
        self.appetite: int | None = None
        """So is this: the most workers that the search can feed, if that is known and matters."""
        self.starting = False
        self._allowed = math.inf
        self._plan = plan
        self._events = events
        self._actors: dict[int, Any] = {}
        self._ready: dict[int, str] = {}  # with the Ray node of each
        self._compiling: set[int] = set()
        self._met: dict[int, set[int]] = {}  # the helpers whose handles each worker holds
        self._began = time.monotonic()
        self._ids = itertools.count(1)
        self._failed_starts = 0
        self._probes = Probes()
        self._is_cut_off = False
        self._closing = threading.Event()
        # Ray's callback thread deadlocks on a call that waits for Ray, so it leaves its calls to this thread.
        self._chores: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._scout: Scout | None = None
        if plan.has_scout:
            self._send_scout()
        self._thread = threading.Thread(target=self._manage, name="distbb-crew", daemon=True)
        self._thread.start()

    @property
    def waits_for_compiler(self) -> bool:
        """No actor can search yet, and one of them only because its machine is compiling."""
        return bool(self._compiling) and not self._ready

    @property
    def has_actors(self) -> bool:
        return bool(self._ready)

    @property
    def surplus(self) -> float:
        """How many actors the driver should `retire`."""
        return len(self._ready) - self._allowed

    @property
    def scout_is_stalled(self) -> bool:
        return self._scout is not None and self._scout.is_stalled()

    def send(self, lease: Lease, time_left: float, bulletin: Bulletin | None) -> None:
        def on_report(report: Event) -> None:
            self._probes.returned(lease.id)
            self._events.put(report or Occupied(lease.worker))

        self._probes.sent(lease.id, lease.worker)
        self._call(lease.worker, "run", lease, time_left, bulletin, then=on_report)

    def tell(self, worker: int, bulletin: Bulletin) -> None:
        self._call(worker, "tell", bulletin)

    def deal(self, worker: int, helpers: list[int]) -> None:
        """Tell a busy worker which idle ones it may ask for help."""
        met = self._met.setdefault(worker, set())
        actors = {helper: actor for helper in helpers if helper not in met and (actor := self._actors.get(helper))}
        met.update(actors)
        self._call(worker, "take_helpers", helpers, actors)

    def await_freedom(self, worker: int) -> None:
        self._call(worker, "wait_until_free", then=lambda _: self._events.put(Freed(worker)))

    def retire(self, worker: int) -> None:
        self._ready.pop(worker, None)
        self._chores.put(lambda: self._dismiss(worker))

    def dismiss_scout(self) -> None:
        scout, self._scout = self._scout, None
        if scout is not None:
            scout.close()

    def halt(self, workers: set[int]) -> None:
        for worker in workers:
            self._call(worker, "halt")

    def close(self, patience: float) -> None:
        """End the actors, and Ray too if it was started for this search. Past `patience`, that goes on unwatched."""
        self._closing.set()
        self._chores.put(lambda: None)
        self.dismiss_scout()
        self._thread.join(patience)

    def _send_scout(self) -> None:
        def on_start(_: None) -> None:
            self._events.put(Joined(LOCAL, time.monotonic() - self._began))
            self._listen(LOCAL, 0)

        with suppress(OSError):  # no memory for a fork
            self._scout = Scout()
            self._call(LOCAL, "set_up", self._plan.problem_and_rules, (self._plan.epoch, LOCAL), then=on_start)

    def _listen(self, worker: int, last_bytes: int) -> None:
        """Each worker's items go to all the others, so a larger crew's workers must speak more seldom."""

        def on_news(news: News) -> None:
            self._events.put(Heard(worker, news))
            again = partial(self._listen, worker, len(news.parcel or b""))
            again() if worker == LOCAL else self._chores.put(again)

        crew = len(self._actors)
        delay = max(_NEWS_DELAY, _NEWS_DELAY_PER_WORKER * crew, last_bytes * crew**2 / _BYTES_PER_SECOND)
        self._call(worker, "next_news", delay, then=on_news)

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
                tenancy = Tenancy(self._plan.workers, "--workers")
                try:
                    with watching_raylet(self._on_raylets_death):
                        self._keep_at_strength(tenancy, started=lambda: sys.setswitchinterval(interval))
                finally:
                    self._probes.close()
                    for worker in list(self._actors):
                        self._dismiss(worker)
                    tenancy.close()
        except Cancelled:
            pass
        except BaseException as error:
            self._events.put(Unavailable(error))
        finally:
            self.starting = False
            sys.setswitchinterval(interval)

    def _keep_at_strength(self, tenancy: Tenancy, started: Callable[[], None]) -> None:
        import ray

        from .remote import RemoteActor, Shipment

        plan = self._plan
        shipment = ray.put(Shipment(plan.problem_and_rules, sources.gather(plan.problem_module)))
        complain_at, told = time.monotonic() + _PATIENCE, None
        while not self._closing.is_set() and not self._is_cut_off:
            survey = tenancy.review(self.open_nodes, self.appetite, list(self._ready.values()))
            self._allowed = survey.allowed
            if survey != told:
                self._events.put(told := survey)
            while len(self._actors) < survey.allowed and not self._closing.is_set():
                self._hire(RemoteActor.remote(), shipment)
            unready = [worker for worker in reversed(self._actors) if worker not in self._ready]
            for worker in unready[: max(0, len(self._actors) - survey.allowed)]:
                self._dismiss(worker)
            if self.starting:
                self.starting = False
                started()
            if not self._ready and not self._compiling and time.monotonic() > complain_at:
                log.warning("Waiting for %s.", survey.wait())
                complain_at += 15 * _PATIENCE
            for worker in self._probes.silent(self._actors):
                self._on_death(worker, f"its process did not answer for {SILENCE:.0f} s, as if stopped, and was ended")
            self._do_chores(until=time.monotonic() + tenancy.pause)
        self._closing.wait()  # with no raylet, Ray is left alone until the search is saved

    def _do_chores(self, until: float) -> None:
        with suppress(Empty):
            while not self._closing.is_set() and (left := until - time.monotonic()) > 0:
                self._chores.get(timeout=left)()

    def _hire(self, actor: Any, shipment: Any) -> None:
        worker, began = next(self._ids), self._began if self.starting else time.monotonic()
        self._actors[worker] = actor

        def welcome(place: "Place") -> None:
            if worker in self._actors:  # on the thread that dismisses, so that no dismissed worker joins
                self._failed_starts = 0
                self._ready[worker] = place.node
                self._compiling.discard(worker)
                self._events.put(Joined(worker, time.monotonic() - began, place.machine))
                self._listen(worker, 0)

        def start(place: "Place", lacks_kernels: bool) -> None:
            if lacks_kernels and worker in self._actors:
                self._compiling.add(worker)
            stream = self._plan.epoch, worker
            self._call(worker, "start", shipment, stream, then=lambda _: self._chores.put(lambda: welcome(place)))

        self._call(worker, "prepare", shipment, then=lambda answer: self._chores.put(lambda: start(*answer)))

    def _call(self, worker: int, method: str, *arguments: Any, then: Callable[[Any], None] | None = None) -> None:
        """Call an actor without waiting. `then` gets the answer, on one of Ray's threads."""
        if self._closing.is_set() or self._is_cut_off:
            return
        if worker == LOCAL and (scout := self._scout):
            scout.call(method, *arguments).add_done_callback(partial(self._on_scouts_answer, then=then))
        elif (actor := self._actors.get(worker)) is not None:
            answer = getattr(actor, method).remote(*arguments)
            if then is not None:
                answer.future().add_done_callback(lambda future: self._on_answer(worker, future, then))

    def _on_scouts_answer(self, future: Future[Any], then: Callable[[Any], None] | None) -> None:
        """If the scout's trouble is more than the fork's doing, the actors will meet it too."""
        if self._scout is None or then is None:
            return
        if future.exception() is not None or isinstance(answer := future.result(), Failure):
            self._events.put(Lost(LOCAL, "it failed"))
        else:
            then(answer)

    def _on_answer(self, worker: int, future: Future[Any], then: Callable[[Any], None]) -> None:
        import ray

        if self._closing.is_set():
            return
        error = future.exception()
        if isinstance(error, ray.exceptions.RayTaskError):  # `Worker` catches the user's, so this is distbb's
            self._events.put(error)
        elif error is not None:
            self._chores.put(lambda: self._on_death(worker, cause_of_death(error)))
        elif isinstance(answer := future.result(), Failure):
            self._events.put(answer.rebuild())
        else:
            then(answer)

    def _on_raylets_death(self, error: SearchError) -> None:
        self._is_cut_off = True
        self._events.put(error)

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

        self._ready.pop(worker, None)
        self._compiling.discard(worker)
        self._met.pop(worker, None)
        if (actor := self._actors.pop(worker, None)) is not None:
            ray.kill(actor)
        return actor is not None


def cause_of_death(error: BaseException) -> str:
    """Ray's message has the gist in its last line, after a list of the actor's ids."""
    return formats.shortened(str(error).strip().rpartition("\n")[2], 200)
