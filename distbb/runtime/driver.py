"""The event loop that ties the coordinator to its workers and to the clock."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

from .. import formats
from ..actors.events import LOCAL, Event, Freed, Heard, Joined, Lost, Occupied, Survey, Unavailable
from ..errors import SearchError
from ..kinds.origin import origin_of
from ..monitor.observer import Observer
from ..problem import Problem
from ..result import Result, StopReason
from ..search.codec import encode
from ..search.coordinator import Coordinator
from ..search.explorer import Explorer, Relocate, Rules
from ..search.messages import Bulletin, Incumbent, Report
from .interrupts import GRACE, Abandoned, Interrupts
from .liaison import Liaison
from .options import Options
from .standing import Standing

if TYPE_CHECKING:
    from ..actors.crew import Crew

log = logging.getLogger("distbb")

_RAY_AFTER = 1.0
_TICK = 0.25
_SHARE_FOR_RAY = 0.2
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
        self._problem = problem
        self._rules = rules
        self._coordinator = coordinator
        self._options = options
        self._observers = observers
        self._standing = Standing(
            coordinator, problem.sense, origin_of(problem).case, rules.pruning.gap, options.started
        )
        self._events: SimpleQueue[Event] = SimpleQueue()
        self._interrupts = interrupts
        interrupts.on_signal, interrupts.on_break = self._on_signal, self._on_break
        interrupts.in_expand = self._in_expand
        self._contradicted = coordinator.books.contradicted
        self._local: Explorer | None = None
        self._crew: Crew | None = None
        self._liaison: Liaison
        self._present: set[int] = set()
        self._gives_back = False
        self._holds_clock = options.holds_clock
        self._announced = coordinator.books.incumbent.value
        self._next_tick, self._rested = 0.0, time.monotonic()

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
        self._coordinator.books.leases += 1  # so that no two runs of one search share an epoch
        if self._holds_clock:
            self._take_off_clock(time.monotonic() - self._options.started)
        self._tick()
        if self._stop_reason():
            return
        with suppress(Abandoned):
            if self._options.workers != 0:
                self._call_crew()
            if self._options.starts_in_process:
                stream = (self._coordinator.books.leases, LOCAL)
                self._local = self._interrupts.prepare(
                    "setup()", lambda: Explorer(self._problem, self._rules, stream, self._handle)
                )
                self._local.context.hear(Bulletin(self._coordinator.books.incumbent, [], math.inf))
                self._join(LOCAL, time.monotonic() - self._options.started)
                if self._crew is not None:
                    self._liaison.adopt(self._local.context)
                    self._local.context.dispatcher.between_calls = self._between_calls

    def _between_calls(self) -> None:
        """A node in this process is in `parallel_map`, which only an actor can spread."""
        assert self._crew is not None
        if self._crew.has_actors:
            raise Relocate
        if rest := self._rest_for_ray():
            time.sleep(rest)

    def _rest_for_ray(self) -> float:
        """Compiled code may hold the interpreter lock throughout, which would keep Ray from ever starting."""
        now = time.monotonic()
        if self._crew is None or not self._crew.starting:
            self._rested = now
        if now - self._rested < _TICK:
            return 0.0
        rest = _SHARE_FOR_RAY * (now - self._rested)
        self._rested = now + rest
        return rest

    def _call_crew(self) -> None:
        from ..actors.connection import starts_here
        from ..actors.crew import Crew, CrewPlan

        options = self._options
        try:  # now, before `expand` can fill caches on it
            shipped = self._interrupts.prepare(
                "the pickling of the problem", partial(encode, (self._problem, self._rules))
            )
        except Abandoned:
            raise
        except Exception as error:
            reason = f"the problem cannot be pickled ({error}); build solver models and the like in setup()"
            self._handle(Unavailable(SearchError(reason)))
            return
        delay = _RAY_AFTER if options.starts_in_process else 0.0
        module, epoch = type(self._problem).__module__, self._coordinator.books.leases
        self._gives_back = not starts_here(options.address)  # a Ray of its own has no other use for them
        has_scout = not options.starts_in_process and not self._gives_back
        plan = CrewPlan(shipped, module, options.address, options.workers, delay, epoch, has_scout)
        self._crew = Crew(plan, self._events)
        self._liaison = Liaison(self._coordinator, self._crew)

    def _stop_reason(self) -> StopReason | None:
        if self._coordinator.finished:
            return "finished"
        if reason := self._interrupts.stop_reason():
            return reason
        if time.monotonic() >= self._options.deadline:
            return "time_limit"
        return "node_limit" if self._coordinator.out_of_nodes else None

    def _step(self) -> None:
        time_left = self._options.deadline - time.monotonic()
        if self._local is not None:
            lease, supply = self._coordinator.lend_pool(LOCAL)
            try:
                report = self._local.run(lease, time_left, supply)
            except KeyboardInterrupt:  # off the main thread, a break can arrive just after its node
                if not self._stop_reason():
                    raise
                return
            self._handle(report)
            self._receive(self._rest_for_ray())
        else:
            assert self._crew is not None
            if LOCAL in self._present and self._actors() and self._liaison.can_spare_scout():
                self._end_local()
            for worker in self._liaison.spare():
                self._crew.retire(worker)
                self._leave(worker)
            again = self._liaison.serve(self._options.deadline)
            if (self._holds_clock or self._crew.waits_for_compiler) and not self._present and self._events.empty():
                began = time.monotonic()
                time.sleep(_TICK)
                self._take_off_clock(time.monotonic() - began)
            else:
                self._receive(min(time_left, _TICK, again))
        if time.monotonic() >= self._next_tick:
            self._tick()

    def _take_off_clock(self, waited: float) -> None:
        self._options = replace(self._options, started=self._options.started + waited)
        self._standing.paused(waited)
        self._interrupts.move_deadline(waited)
        for observer in self._observers:
            observer.paused(waited)

    def _receive(self, timeout: float) -> None:
        """Handle the next event. One at a time, so that a worker's next lease never waits for a long queue."""
        with suppress(Empty):
            self._handle(self._events.get(timeout=max(timeout, 0.0)))

    def _handle(self, event: Event) -> None:
        coordinator = self._coordinator
        match event:
            case Report():
                lease = coordinator.leases.get(event.lease)
                if coordinator.commit(event) and lease is not None:
                    for observer in self._observers:
                        observer.committed(lease.worker, event)
                    if lease.worker == LOCAL and self._actors():
                        self._end_local()
                if event.interrupted:
                    self._interrupts.caught_break()
            case Incumbent():
                coordinator.improve(event)
            case Joined(worker, seconds, machine):
                if self._local is not None:
                    self._end_local()
                self._join(worker, seconds, machine)
            case Survey():
                for observer in self._observers:
                    observer.surveyed(event)
            case Heard(worker, news):
                for observer in self._observers:
                    observer.heard(worker, news)
                self._liaison.hear(worker, news)
            case Occupied(worker) | Lost(worker) if worker not in self._present and worker != LOCAL:
                pass  # it was given back
            case Occupied(worker):
                self._liaison.bench(worker)
            case Freed(worker):
                self._liaison.unbench(worker)
            case Lost(worker) if worker == LOCAL:
                self._end_local()
            case Lost(worker, reason):
                self._present.discard(worker)
                self._liaison.forget(worker)
                log.warning("Worker %d died; its nodes go back to the pool. The cause: %s", worker, reason)
                for observer in self._observers:
                    observer.lost(worker, reason)
                coordinator.lose(worker)
            case Unavailable(error) if self._options.starts_in_process and not self._actors():
                log.warning("The search stays in this process: %s", error)
            case Unavailable(error) | (BaseException() as error):
                raise error
        self._announce()

    def _join(self, worker: int, seconds: float, machine: str = "") -> None:
        self._coordinator.join(worker)
        self._present.add(worker)
        self._holds_clock = False
        if self._crew is not None:
            self._liaison.welcome(worker)
        for observer in self._observers:
            observer.joined(worker, seconds, machine)

    def _end_local(self) -> None:
        assert self._crew is not None
        self._crew.dismiss_scout()
        self._local = None
        self._leave(LOCAL)

    def _leave(self, worker: int) -> None:
        self._present.discard(worker)
        self._liaison.forget(worker)
        self._coordinator.leave(worker)
        for observer in self._observers:
            observer.left(worker)

    def _announce(self) -> None:
        books = self._coordinator.books
        if books.contradicted > self._contradicted:
            self._contradicted = books.contradicted
            found, bound = self._standing.contradiction
            log.warning(_CONTRADICTED, formats.value(found), formats.value(bound))
            for observer in self._observers:
                observer.contradicted(found, bound)
        value, solution = books.incumbent.value, books.incumbent.solution
        if value < self._announced and solution is not None:
            self._announced = value
            objective = self._standing.objective
            assert objective is not None
            for observer in self._observers:
                observer.incumbent(objective, solution)

    def _tick(self) -> None:
        started = time.monotonic()
        progress = self._standing.progress(self._actors())
        if self._crew is not None:
            self._crew.open_nodes = progress.open_nodes
            self._crew.appetite = self._liaison.appetite(progress.open_nodes) if self._gives_back else None
        # Reading the bound takes a pass over the pool's bundles; keep that to a small share of the time.
        self._next_tick = started + max(_TICK, 50 * (time.monotonic() - started))
        for observer in self._observers:
            observer.progress(progress)

    def _wind_down(self) -> None:
        """Give running nodes a moment to return. Those that do not stay in the books, with their bounds."""
        coordinator = self._coordinator
        if self._crew is None or not coordinator.leases:
            return
        give_up_at = min(time.monotonic(), self._options.deadline) + GRACE
        self._crew.halt(self._liaison.at_work())
        if not coordinator.finished:
            for observer in self._observers:
                observer.stopping()
        while coordinator.leases and (patience := give_up_at - time.monotonic()) > 0:
            self._receive(patience)

    def _end(self, reason: StopReason) -> Result:
        try:
            with suppress(Exception if reason == "error" else ()):  # type: ignore[arg-type]
                self._tick()
            result = self._standing.result(reason)
            for observer in self._observers:
                observer.ended(result)
        finally:
            if self._crew is not None:
                self._crew.close(min(max(self._options.deadline + _OVERRUN - time.monotonic(), 1.0), _CLOSING))
        return result

    def _actors(self) -> int:
        return len(self._present) - (LOCAL in self._present)

    def _on_signal(self) -> None:
        if self._local is not None:
            self._local.context.halt()
        self._events.put(None)

    def _on_break(self) -> None:
        if self._local is not None:
            self._local.context.was_broken_into = True

    def _in_expand(self) -> bool:
        return self._local is not None and self._local.context.in_expand
