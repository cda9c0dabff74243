"""The event loop of a search. It starts the workers, keeps the clock, and decides when to stop."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

from .. import formats
from ..errors import SearchError
from ..kinds.origin import origin_of
from ..monitor.observer import Observer
from ..problem import Problem
from ..race import racer_names
from ..result import Result, StopReason
from ..search.codec import encode
from ..search.coordinator import Coordinator
from ..search.messages import Report
from ..search.node_loop import Rules
from ..workers import sources
from ..workers.in_process import InProcess
from ..workers.protocol import FIRST, Event, Joined, Unavailable
from ..workers.worker import Shipment, kernels_of
from .interrupts import GRACE, Abandoned, Interrupts
from .options import Options
from .result_builder import ResultBuilder
from .scheduler import Scheduler

if TYPE_CHECKING:
    from ..actors.pool import ActorPool

log = logging.getLogger("distbb")

_RAY_AFTER = 1.0
_TICK = 0.25
_OVERRUN = 2.7  # seconds past the time limit by which even the shutdown must be over
_CLOSING = 30.0
_CONTRADICTED = (
    "WARNING: a solution worth %s beats the bound %s that was proved for the whole problem. "
    "A bound or the objective is wrong, and this search can prove nothing."
)


class Driver:
    def __init__(
        self,
        problem: Problem,
        rules: Rules,
        coordinator: Coordinator,
        options: Options,
        observers: Sequence[Observer],
        interrupts: Interrupts,
    ) -> None:
        self._problem, self._rules, self._options = problem, rules, options
        self._coordinator, self._observers, self._interrupts = coordinator, observers, interrupts
        self._scheduler = Scheduler(coordinator, observers)
        case = origin_of(problem).case
        self._results = ResultBuilder(coordinator, problem.sense, case, rules.pruning.gap, options.started)
        self._events: SimpleQueue[Event] = SimpleQueue()
        interrupts.on_signal = partial(self._events.put, None)
        self._pool: ActorPool | None = None
        self._gives_back = False
        self._holds_clock = options.holds_clock
        self._announced, self._contradicted = coordinator.state.incumbent.value, coordinator.state.contradicted
        self._next_tick = 0.0

    def run(self) -> Result:
        """Search until something stops it. An exception carries the outcome so far as its `result`."""
        try:
            self._begin()
            while (reason := self._stop_reason()) is None:
                self._step()
            self._wind_down()
        except BaseException as error:
            with suppress(AttributeError):
                error.result = self._end("error")  # type: ignore[attr-defined]
            raise
        return self._end("finished" if self._coordinator.finished else reason)

    def _begin(self) -> None:
        self._coordinator.state.leases += 1  # so that no two runs of one search share an epoch
        if self._holds_clock:
            self._take_off_clock(time.monotonic() - self._options.started)
        self._tick()
        if self._stop_reason():
            return
        with suppress(Abandoned):
            if self._options.workers != 0 and (shipment := self._pack()):
                self._start_actors(shipment)
            if self._options.starts_in_process:
                self._start_in_process()

    def _pack(self) -> Callable[[], Shipment] | None:
        """The problem is pickled now, before `expand` can fill caches on it. Its modules are read when needed."""
        problem, epoch = self._problem, self._coordinator.state.leases
        try:
            pickled = self._interrupts.prepare("the pickling of the problem", partial(encode, (problem, self._rules)))
        except Abandoned:
            raise
        except Exception as error:
            reason = f"the problem cannot be pickled ({error}); build solver models and the like in setup()"
            self._handle(Unavailable(SearchError(reason)))
            return None
        kernels = kernels_of(problem)
        return cache(lambda: Shipment(pickled, sources.gather(type(problem).__module__), kernels, epoch))

    def _start_actors(self, shipment: Callable[[], Shipment]) -> None:
        from ..actors.connection import starts_here
        from ..actors.pool import ActorPool, PoolPlan
        from ..actors.ray_workers import RayWorkers
        from ..workers.start_up import StartUpWorker

        options, post = self._options, self._events.put
        self._gives_back = not starts_here(options.address)  # a Ray of its own has no other use for actors
        if not options.starts_in_process and not self._gives_back:
            self._scheduler.use_first(StartUpWorker(shipment(), post, options.workers or 1))
        delay = _RAY_AFTER if options.starts_in_process else 0.0
        plan = PoolPlan("Worker", shipment, options.address, options.workers, "--workers", delay)
        self._pool = ActorPool(plan, post, demand=(1, None))
        self._scheduler.use_actors(RayWorkers(self._pool, post))

    def _start_in_process(self) -> None:
        interrupts, epoch = self._interrupts, self._coordinator.state.leases
        give_way = None if self._pool is None else self._pool.give_way
        worker = interrupts.prepare(
            "setup()", partial(InProcess, self._problem, self._rules, epoch, self._handle, give_way)
        )

        def on_signal() -> None:
            worker.halt()
            self._events.put(None)

        interrupts.on_signal, interrupts.on_break = on_signal, worker.note_break
        interrupts.in_expand = worker.is_in_expand
        self._scheduler.use_first(worker)
        self._handle(Joined(FIRST, time.monotonic() - self._options.started, in_process=True))

    def _stop_reason(self) -> StopReason | None:
        if self._coordinator.finished:
            return "finished"
        if reason := self._interrupts.stop_reason():
            return reason
        if time.monotonic() >= self._options.deadline:
            return "time_limit"
        return "node_limit" if self._coordinator.out_of_nodes else None

    def _step(self) -> None:
        try:
            again = self._scheduler.serve(self._options.deadline)
        except KeyboardInterrupt:  # off the main thread, a break can arrive just after its node
            if not self._stop_reason():
                raise
            return
        if self._is_off_clock() and self._events.empty():
            began = time.monotonic()
            time.sleep(_TICK)
            self._take_off_clock(time.monotonic() - began)
        else:
            self._receive(min(self._options.deadline - time.monotonic(), _TICK, again))
        if time.monotonic() >= self._next_tick:
            self._tick()

    def _is_off_clock(self) -> bool:
        if self._coordinator.workers or self._scheduler.actors or self._pool is None:
            return False
        return self._holds_clock or self._pool.waits_for_compiler

    def _take_off_clock(self, waited: float) -> None:
        self._options = replace(self._options, started=self._options.started + waited)
        self._results.paused(waited)
        self._interrupts.move_deadline(waited)
        for observer in self._observers:
            observer.paused(waited)

    def _receive(self, timeout: float) -> None:
        """Handle the next event. One at a time, so that a worker's next lease never waits for a long queue."""
        with suppress(Empty):
            self._handle(self._events.get(timeout=max(timeout, 0.0)))

    def _handle(self, event: Event) -> None:
        match event:
            case Unavailable(error) if self._options.starts_in_process and not self._has_moved():
                log.warning("The search stays in this process: %s", error)
            case Unavailable(error) | (BaseException() as error):
                raise error
            case Joined():
                self._holds_clock = False
        self._scheduler.handle(event)
        if isinstance(event, Report) and event.interrupted:
            self._interrupts.caught_break()
        self._announce()

    def _has_moved(self) -> bool:
        return self._pool is not None and FIRST not in self._scheduler.members

    def _announce(self) -> None:
        state = self._coordinator.state
        if state.contradicted > self._contradicted:
            self._contradicted = state.contradicted
            found, bound = self._results.contradiction
            log.warning(_CONTRADICTED, formats.value(found), formats.value(bound))
            for observer in self._observers:
                observer.contradicted(found, bound)
        value, solution = state.incumbent.value, state.incumbent.solution
        if value < self._announced and solution is not None:
            self._announced = value
            objective = self._results.objective
            assert objective is not None
            for observer in self._observers:
                observer.incumbent(objective, solution)

    def _tick(self) -> None:
        started = time.monotonic()
        progress = self._results.progress(self._scheduler.actors, racer_names(self._problem))
        if self._pool is not None:
            open_nodes = progress.open_nodes
            self._pool.demand = open_nodes, self._scheduler.demand(open_nodes) if self._gives_back else None
        # Reading the bound takes a pass over the pool's packs; keep that to a small share of the time.
        self._next_tick = started + max(_TICK, 50 * (time.monotonic() - started))
        for observer in self._observers:
            observer.progress(progress)

    def _wind_down(self) -> None:
        """Give running nodes a moment to return. Those that do not stay open, with their bounds."""
        coordinator = self._coordinator
        if self._pool is None or not coordinator.leases:
            return
        give_up_at = min(time.monotonic(), self._options.deadline) + GRACE
        self._scheduler.halt()
        if not coordinator.finished:
            for observer in self._observers:
                observer.stopping()
        while coordinator.leases and (patience := give_up_at - time.monotonic()) > 0:
            self._receive(patience)

    def _end(self, reason: StopReason) -> Result:
        try:
            with suppress(Exception if reason == "error" else ()):  # type: ignore[arg-type]
                self._tick()
            result = self._results.result(reason)
            for observer in self._observers:
                observer.ended(result)
        finally:
            self._scheduler.close(min(max(self._options.deadline + _OVERRUN - time.monotonic(), 1.0), _CLOSING))
        return result
