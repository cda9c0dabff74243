"""Keeps the workers supplied: with leases, with helpers, and with what the others have found.

It knows them only through `Workers` and their events, and the time only through `clock`.
"""

import logging
import math
import time
from collections.abc import Callable, Sequence
from typing import Literal

from ..monitor.observer import Observer
from ..search.coordinator import Coordinator
from ..search.exchange import SharedLog
from ..search.messages import DriverUpdate, IdleWorkers, Report, WorkerUpdate
from ..workers.protocol import FIRST, HALT, ClusterStatus, Event, Freed, Heard, Joined, Lost, Occupied, Workers
from .demand import WorkerDemand
from .helper_assigner import HelperAssigner

log = logging.getLogger("distbb")

# A round over the workers is followed by a pause in proportion, so its share of the driver's time does not grow.
_BROADCAST_PER_WORKER, _ASSIGNMENT_PER_WORKER, _IDLE_PER_WORKER = 0.004, 0.0005, 0.02
_PAUSE_PER_SECOND = 10
_ITEMS_PER_WORKER, _ITEMS_AT_LEAST_EVERY = 0.03, 1.0  # they are less pressing than incumbents, and go with leases too
_UPDATE_DELAY, _UPDATE_DELAY_PER_WORKER = 0.03, 0.004
_BYTES_PER_SECOND = 1 << 27  # of shared items, from the driver to all workers together
_NOTICE = 2.0  # for a busy worker whose CPU another search is owed

Membership = Literal["starting", "active", "suspended"]
"""Only an active worker gets leases and calls. A suspended one is held up by a call or by idle work."""


class Scheduler:
    def __init__(
        self, coordinator: Coordinator, observers: Sequence[Observer], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.members: dict[int, Membership] = {}
        self._coordinator, self._observers, self._clock = coordinator, observers, clock
        self._first: Workers | None = None
        self._actors: Workers | None = None
        self._log, self._assigner, self._demand = SharedLog(), HelperAssigner(), WorkerDemand()
        self._allowed = self._surplus_since = math.inf
        self._uses_help = self._reads_idle = False
        self._idle = self._told_idle = IdleWorkers()
        self._advanced_at = clock()
        self._broadcast: tuple[int, float] | None = None
        self._assigned_at: tuple[int, int, int] | None = None
        self._next_broadcast = self._next_items = self._next_assignment = self._next_idle = -math.inf

    @property
    def actors(self) -> int:
        return len(self.members) - (FIRST in self.members)

    def use_first(self, workers: Workers) -> None:
        """These provide the worker `FIRST`, which searches until an actor is ready."""
        self._first, self.members[FIRST] = workers, "starting"

    def use_actors(self, workers: Workers) -> None:
        self._actors = workers

    def close(self, patience: float) -> None:
        for workers in filter(None, (self._first, self._actors)):
            workers.close(patience)

    def handle(self, event: Event) -> None:
        """Those of a worker that has left count only for the solutions and the errors that they carry."""
        self._advance()
        match event:
            case Report():
                self._commit(event)
            case Heard(worker, update):
                self._hear(worker, update)
            case ClusterStatus():
                self._allowed = event.allowed
                for observer in self._observers:
                    observer.cluster_changed(event)
            case Joined(worker) if worker != FIRST or worker in self.members:
                self._activate(worker, event.in_process)
                self._listen(worker, 0)
                for observer in self._observers:
                    observer.joined(worker, event.seconds, event.machine)
            case Occupied(worker):
                self._suspend(worker)
            case Freed(worker) if self.members.get(worker) == "suspended":
                self._activate(worker)
            case Lost(worker, reason) if worker in self.members:
                self._remove(worker, None if worker == FIRST else reason)
        self._hand_over()

    def serve(self, deadline: float) -> float:
        """Send all that is due, and return the seconds after which more may be."""
        self._advance()
        for worker in self._surplus():
            self._remove(worker)
        leases = list(self._coordinator.lend())
        self._idle = IdleWorkers(self._idle.serial + 1, self._coordinator.idle_workers())
        if leases and _sizes(self._idle) != _sizes(self._told_idle):
            self._told_idle = IdleWorkers()  # the workers now differ in what they have heard
        for lease in leases:
            lease.idle, time_left = self._idle, deadline - (now := self._clock())
            self._demand.note_work(lease.worker, now)
            update = self._log.update_for(lease.worker, self._coordinator.state.incumbent, time_left)
            self._of(lease.worker).send(lease, time_left, update)
        return min(self._assign_helpers(), self._tell_all(deadline), self._tell_of_idle(), 0.0 if leases else math.inf)

    def halt(self) -> None:
        """Have the workers that hold a lease, or may be making calls for one, return as soon as they can."""
        helpers = (helper for assigned in self._assigner.assignments.values() for helper in assigned)
        for worker in {*self._coordinator.busy, *helpers}:
            self._tell(worker, HALT)

    def demand(self, open_nodes: int) -> int | None:
        """The most actors that the search can use, or None while it is too early to tell."""
        now = self._clock()
        for worker in *self._coordinator.busy, *self._suspended():
            self._demand.note_work(worker, now)
        return self._demand.wanted(now, open_nodes, self._uses_help, self._reads_idle and not self._coordinator.idle)

    def _advance(self) -> None:
        if self._coordinator.race is not None:
            before, self._advanced_at = self._advanced_at, self._clock()
            self._coordinator.advance(self._advanced_at - before)

    def _of(self, worker: int) -> Workers:
        workers = self._first if worker == FIRST else self._actors
        assert workers is not None
        return workers

    def _tell(self, worker: int, update: DriverUpdate) -> None:
        if worker in self.members:
            self._of(worker).tell(worker, update)

    def _suspended(self) -> list[int]:
        return [worker for worker, membership in self.members.items() if membership == "suspended"]

    def _activate(self, worker: int, in_process: bool = False) -> None:
        self.members[worker] = "active"
        self._coordinator.join(worker, in_process)
        self._broadcast = self._assigned_at = None
        if worker != FIRST:
            self._demand.join(worker, self._clock())

    def _suspend(self, worker: int) -> None:
        if self.members.get(worker) == "active":
            self.members[worker] = "suspended"
            self._coordinator.leave(worker)
            self._of(worker).await_free(worker)

    def _remove(self, worker: int, cause_of_death: str | None = None) -> None:
        del self.members[worker]
        self._of(worker).retire(worker)
        self._log.forget(worker)
        self._demand.forget(worker)
        if cause_of_death is None:
            self._coordinator.leave(worker)
            for observer in self._observers:
                observer.left(worker)
        else:
            log.warning("Worker %d died; its nodes go back to the pool. The cause: %s", worker, cause_of_death)
            for observer in self._observers:
                observer.lost(worker, cause_of_death)
            self._coordinator.lose(worker)

    def _hand_over(self, has_reported: bool = False) -> None:
        """Once an actor is ready, the first worker may finish its slice, unless helpers could speed that up."""
        may_finish = FIRST in self.members and not has_reported and not self._uses_help
        if FIRST in self.members and self.actors and not (may_finish and FIRST in self._coordinator.busy):
            self._remove(FIRST)

    def _surplus(self) -> list[int]:
        """The actors to give back now: idle ones, and after a while those whose nodes began last."""
        if (surplus := self.actors - self._allowed) <= 0:
            self._surplus_since = math.inf
            return []
        self._surplus_since = min(self._surplus_since, now := self._clock())
        workers = self._demand.longest_idle(self._coordinator.idle)
        if now - self._surplus_since > _NOTICE:
            workers += [*self._suspended(), *(lease.worker for lease in reversed(self._coordinator.leases.values()))]
        return [worker for worker in dict.fromkeys(workers) if worker != FIRST][: int(surplus)]

    def _commit(self, report: Report) -> None:
        lease = self._coordinator.leases.get(report.lease)
        if self._coordinator.commit(report) and lease is not None:
            for observer in self._observers:
                observer.committed(lease.worker, report)
            self._hand_over(has_reported=lease.worker == FIRST)

    def _listen(self, worker: int, last_bytes: int) -> None:
        """Each worker's items go to all the others, so with more workers each must speak more seldom."""
        count = len(self.members)
        delay = max(_UPDATE_DELAY, _UPDATE_DELAY_PER_WORKER * count, last_bytes * count**2 / _BYTES_PER_SECOND)
        self._of(worker).listen(worker, delay)

    def _hear(self, worker: int, update: WorkerUpdate) -> None:
        for observer in self._observers:
            observer.heard(worker, update)
        if update.incumbent is not None:
            self._coordinator.improve(update.incumbent)
        if update.items is not None:
            self._log.post(worker, update.items)
        if update.failure is not None:
            raise update.failure.rebuild()
        if worker in self.members:
            self._listen(worker, len(update.items or b""))
        # A search that splits nodes for idle workers has them prepare for those, which would be lost with them.
        if update.call_seconds or (update.heuristic_seconds and self._reads_idle):
            self._demand.note_work(worker, self._clock())
        elif update.heuristic_seconds:
            self._demand.note_idle_work(worker, self._clock())
        for helper in update.overdue:
            self._suspend(helper)
        self._reads_idle |= update.reads_idle_workers
        if update.wants_help:
            self._uses_help = True
            self._coordinator.note_help(worker)
            self._hand_over()
            self._assign_helpers()
            if worker not in self._assigner.assignments:  # it waits for an answer, even if that is no
                self._tell(worker, DriverUpdate(helpers=[]))

    def _assign_helpers(self) -> float:
        coordinator, started = self._coordinator, self._clock()
        state = coordinator.state.leases, len(coordinator.leases), coordinator.workers
        if not self._uses_help or state == self._assigned_at:
            return math.inf
        if started < self._next_assignment:
            return self._next_assignment - started
        for worker, helpers in self._assigner.assign(coordinator.idle, coordinator.busy).items():
            self._tell(worker, DriverUpdate(helpers=helpers))
        self._assigned_at, self._next_assignment = state, self._after(started, _ASSIGNMENT_PER_WORKER)
        return math.inf

    def _tell_all(self, deadline: float) -> float:
        coordinator, started = self._coordinator, self._clock()
        incumbent = coordinator.state.incumbent
        if (self._log.posted, incumbent.value) == self._broadcast:
            return math.inf
        only_items = self._broadcast is not None and self._broadcast[1] == incumbent.value
        if started < (due := max(self._next_broadcast, self._next_items if only_items else -math.inf)):
            return due - started
        for worker in *coordinator.busy, *coordinator.idle:
            if update := self._log.update_for(worker, incumbent, deadline - started):
                self._tell(worker, update)
        self._broadcast = self._log.posted, incumbent.value
        self._next_broadcast = self._after(started, _BROADCAST_PER_WORKER)
        self._next_items = started + min(_ITEMS_PER_WORKER * coordinator.workers, _ITEMS_AT_LEAST_EVERY)
        return math.inf

    def _tell_of_idle(self) -> float:
        """Running nodes hear of the idle workers if they ask, and then whenever the number has doubled or halved."""
        if not self._reads_idle or _sizes(self._idle) == _sizes(self._told_idle):
            return math.inf
        if (started := self._clock()) < self._next_idle:
            return self._next_idle - started
        for worker in self._coordinator.busy:
            self._tell(worker, DriverUpdate(idle=self._idle))
        self._told_idle, self._next_idle = self._idle, self._after(started, _IDLE_PER_WORKER)
        return math.inf

    def _after(self, started: float, per_worker: float) -> float:
        return started + max(per_worker * self._coordinator.workers, _PAUSE_PER_SECOND * (self._clock() - started))


def _sizes(idle: IdleWorkers) -> list[int]:
    return [count.bit_length() for count in idle.counts]
