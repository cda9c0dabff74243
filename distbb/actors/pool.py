"""The Ray actors of one search or batch. A thread brings up Ray, and keeps as many as are wanted and allowed."""

import itertools
import logging
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

from .. import formats, machine
from ..errors import SearchError
from ..search.failure import Failure
from ..workers.protocol import FIRST, ClusterStatus, Event, Joined, Lost, Unavailable
from .connection import Cancelled, connect
from .liveness import SILENCE, Probes, watching_raylet

if TYPE_CHECKING:
    from .share import ClusterShare

log = logging.getLogger("distbb")

_PATIENCE = 20.0
_MAX_FAILED_STARTS = 3
_STARTING_SWITCH_INTERVAL = 1e-4
_REST_EVERY, _SHARE_FOR_RAY, _LONGEST_REST = 0.25, 0.2, 2.0


@dataclass(frozen=True)
class PoolPlan:
    actor: str
    """A class in `actor.py`, which cannot be imported without Ray."""
    shipment: Callable[[], object]
    """Makes what each actor is prepared and started with."""
    address: str | None
    most: int | None
    """CPUs; None for all of the cluster's, however it grows."""
    flag: str
    """The one that sets `most`."""
    delay: float = 0.0
    """Seconds to wait before touching Ray."""
    nested: int = 0
    """If positive, an actor holds no CPU, since its searches claim that many for actors of their own."""


@dataclass
class _Actor:
    handle: Any
    node: str | None = None
    """Ray's id for its machine, once it is ready."""
    is_compiling: bool = False
    sent: list[float] = field(default_factory=list)
    """When each of its unanswered `run` calls was made."""


class ActorPool:
    """Posts `Joined`, `Lost`, `ClusterStatus`, `Unavailable` and exceptions, from other threads."""

    def __init__(self, plan: PoolPlan, post: Callable[[Event], None], demand: tuple[int, int | None]) -> None:
        self.demand = demand
        """The owner keeps it current: how many actors to ask an autoscaler for, and the most that it can use."""
        self._plan, self._post = plan, post
        self._actors: dict[int, _Actor] = {}
        self._ids = itertools.count(FIRST + 1)
        self._began = self._rested = time.monotonic()
        self._failed_starts = 0
        self._is_cut_off = False
        self._closing, self._is_up = threading.Event(), threading.Event()
        # Ray's callback thread deadlocks on a call that waits for Ray, so it leaves its calls to this thread.
        self._tasks: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._thread = threading.Thread(target=self._manage, name="distbb-pool", daemon=True)
        self._thread.start()

    @property
    def waits_for_compiler(self) -> bool:
        """No actor is ready, and one of them only because its machine is compiling."""
        return any(actor.is_compiling for actor in list(self._actors.values())) and not self._nodes()

    def give_way(self) -> bool:
        """For code that computes in this process, and may hold the interpreter lock that Ray's start needs.

        Rests for a share of the time since the last rest, and returns whether an actor is ready.
        """
        if (worked := time.monotonic() - max(self._rested, self._began + self._plan.delay)) >= _REST_EVERY:
            self._is_up.wait(min(_SHARE_FOR_RAY * worked, _LONGEST_REST))
            self._rested = time.monotonic()
        return bool(self._nodes())

    def handle(self, worker: int) -> Any:
        """Ray's, or None for an actor that is gone."""
        return (actor := self._actors.get(worker)) and actor.handle

    def call(self, worker: int, method: str, *arguments: Any, then: Callable[[Any], None] | None = None) -> None:
        """Call an actor without waiting. `then` gets the answer, on one of Ray's threads."""
        if self._closing.is_set() or self._is_cut_off or (actor := self._actors.get(worker)) is None:
            return
        answer = getattr(actor.handle, method).remote(*arguments)
        if then is not None:
            (sent := actor.sent if method == "run" else []).append(time.monotonic())
            answer.future().add_done_callback(lambda future: self._on_answer(worker, future, sent, then))

    def retire(self, worker: int) -> None:
        self._tasks.put(lambda: self._dismiss(worker))

    def close(self, patience: float | None) -> None:
        """End the actors, and Ray too if it was started for them. Past `patience`, that goes on unwatched."""
        self._closing.set()
        self._tasks.put(lambda: None)
        self._thread.join(patience)

    def _nodes(self) -> list[str]:
        return [actor.node for actor in list(self._actors.values()) if actor.node is not None]

    def _manage(self) -> None:
        if self._closing.wait((plan := self._plan).delay):
            return
        # Importing and joining Ray gives up the interpreter lock thousands of times. With a search running
        # in the main thread, each would cost a whole switch interval.
        interval = sys.getswitchinterval()
        sys.setswitchinterval(_STARTING_SWITCH_INTERVAL)

        def end_start() -> None:
            if not self._is_up.is_set():
                sys.setswitchinterval(interval)
                self._is_up.set()

        try:
            cpus = max(plan.nested, plan.most or machine.cores()) if plan.nested else plan.most
            with connect(plan.address, cpus, self._closing):
                from .share import ClusterShare

                with closing(ClusterShare(plan.most, plan.flag)) as share, closing(Probes()) as probes:
                    try:
                        with watching_raylet(self._on_raylets_death):
                            self._maintain(share, probes, end_start)
                    finally:
                        for worker in list(self._actors):
                            self._dismiss(worker)
        except Cancelled:
            pass
        except BaseException as error:
            self._post(Unavailable(error))
        finally:
            end_start()

    def _maintain(self, share: "ClusterShare", probes: Probes, end_start: Callable[[], None]) -> None:
        import ray

        from . import actor

        remote = getattr(actor, self._plan.actor).options(num_cpus=0 if self._plan.nested else 1)
        shipment = ray.put(self._plan.shipment())
        complain_at, told = time.monotonic() + _PATIENCE, None
        while not self._closing.is_set() and not self._is_cut_off:
            if (cluster := self._review(share)) != told:
                self._post(told := cluster)
            while len(self._actors) < cluster.allowed and not self._closing.is_set():
                self._hire(remote.remote(), shipment)
            unready = [worker for worker in reversed(self._actors) if self._actors[worker].node is None]
            for worker in unready[: max(0, len(self._actors) - cluster.allowed)]:
                self._dismiss(worker)
            end_start()
            if time.monotonic() > complain_at and not self._nodes() and not self.waits_for_compiler:
                log.warning("Waiting for %s.", cluster.wait())
                complain_at += 15 * _PATIENCE
            running = {worker: (each.handle, since) for worker, each in self._actors.items() for since in each.sent[:1]}
            for worker in probes.silent(running):
                self._on_death(worker, f"its process did not answer for {SILENCE:.0f} s, as if stopped, and was ended")
            until = time.monotonic() + share.pause
            with suppress(Empty):
                while not self._closing.is_set() and (left := until - time.monotonic()) > 0:
                    self._tasks.get(timeout=left)()
        self._closing.wait()  # with no raylet, Ray is left alone until the work is saved

    def _review(self, share: "ClusterShare") -> ClusterStatus:
        (least, most), plan = self.demand, self._plan
        if not plan.nested:
            return share.review(least, most, self._nodes())
        cluster = share.review(0, 0, [])
        return replace(cluster, allowed=min(least, max(1, (plan.most or cluster.cpus) // plan.nested)))

    def _hire(self, handle: Any, shipment: Any) -> None:
        worker, began = next(self._ids), time.monotonic() if self._is_up.is_set() else self._began
        self._actors[worker] = actor = _Actor(handle)

        def start(node: str, host: str, lacks_kernels: bool) -> None:
            actor.is_compiling = lacks_kernels
            self.call(worker, "start", shipment, worker, then=lambda _: self._tasks.put(lambda: welcome(node, host)))

        def welcome(node: str, host: str) -> None:
            if worker in self._actors:  # on the thread that dismisses, so that no dismissed worker joins
                self._failed_starts, actor.node, actor.is_compiling = 0, node, False
                self._post(Joined(worker, time.monotonic() - began, host))

        self.call(worker, "settle_in", shipment, then=lambda answer: self._tasks.put(lambda: start(*answer)))

    def _on_answer(self, worker: int, future: Future[Any], sent: list[float], then: Callable[[Any], None]) -> None:
        import ray

        del sent[0]
        if self._closing.is_set():
            return
        error = future.exception()
        if isinstance(error, ray.exceptions.RayTaskError):  # the actors catch the user's, so this is distbb's
            self._post(error)
        elif error is not None:
            # Ray's message has the gist in its last line, after a list of the actor's ids.
            cause = formats.shortened(str(error).strip().rpartition("\n")[2], 200)
            self._tasks.put(lambda: self._on_death(worker, cause))
        elif isinstance(answer := future.result(), Failure):
            self._post(answer.rebuild())
        else:
            then(answer)

    def _on_raylets_death(self, error: SearchError) -> None:
        self._is_cut_off = True
        self._post(error)

    def _on_death(self, worker: int, reason: str) -> None:
        if (actor := self._dismiss(worker)) is None:
            return
        if actor.node is not None:
            self._post(Lost(worker, reason))
            return
        self._failed_starts += 1
        if not self._nodes() and self._failed_starts >= _MAX_FAILED_STARTS * (len(self._actors) + 1):
            self._post(SearchError(f"workers keep dying while they set up: {reason}"))

    def _dismiss(self, worker: int) -> _Actor | None:
        import ray

        if (actor := self._actors.pop(worker, None)) is not None:
            ray.kill(actor.handle)
        return actor
