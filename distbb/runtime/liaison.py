"""Keeps the crew supplied: with leases, with helpers, and with what the others have found."""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING

from ..actors.events import LOCAL
from ..search.appetite import Appetite
from ..search.context import WorkerContext
from ..search.coordinator import Coordinator
from ..search.dealing import Dealer
from ..search.exchange import Board
from ..search.messages import News

if TYPE_CHECKING:
    from ..actors.crew import Crew

# A round over the crew is followed by a pause in proportion, so its share of the driver's time does not grow.
_BROADCAST_PER_WORKER, _DEAL_PER_WORKER = 0.004, 0.0005
_PAUSE_PER_SECOND = 10
_NOTICE = 2.0  # for a busy worker whose CPU another search is owed
_ITEMS_PER_WORKER, _ITEMS_AT_LEAST_EVERY = 0.03, 1.0  # they are less pressing than incumbents, and go with leases too


class Liaison:
    def __init__(self, coordinator: Coordinator, crew: Crew) -> None:
        self._coordinator, self._crew = coordinator, crew
        self._board, self._dealer = Board(), Dealer()
        self._appetite = Appetite()
        self._surplus_since = math.inf
        self._benched: set[int] = set()
        self._uses_help = False
        self._broadcast: tuple[int, float] | None = None
        self._dealt_at: tuple[int, int, int] | None = None
        self._next_broadcast = self._next_items = self._next_deal = 0.0

    def adopt(self, local: WorkerContext) -> None:
        """Keep what the driver's own process shares, for the actors to catch up on."""

        def post() -> None:
            if parcel := local.mailbox.take_parcel():
                self._board.post(LOCAL, parcel)

        local.mailbox.on_post = post

    def welcome(self, worker: int) -> None:
        self._broadcast = self._dealt_at = None
        if worker != LOCAL:
            self._appetite.join(worker, time.monotonic())

    def appetite(self, open_nodes: int) -> int | None:
        now = time.monotonic()
        for worker in *self._coordinator.busy, *self._benched:
            self._appetite.feed(worker, now)
        return self._appetite.wanted(now, open_nodes, self._uses_help)

    def spare(self) -> list[int]:
        """The workers to give back now: idle ones, and after a while those whose nodes began last."""
        if (surplus := self._crew.surplus) <= 0:
            self._surplus_since = math.inf
            return []
        self._surplus_since = min(self._surplus_since, now := time.monotonic())
        workers = self._appetite.hungriest(self._coordinator.idle)
        if now - self._surplus_since > _NOTICE:
            workers += [*self._benched, *(lease.worker for lease in reversed(self._coordinator.leases.values()))]
        return [worker for worker in dict.fromkeys(workers) if worker != LOCAL][: int(surplus)]

    def serve(self, deadline: float) -> float:
        """Send all that is due, and return the seconds after which more will be."""
        coordinator = self._coordinator
        for lease in coordinator.lend():
            time_left = deadline - (now := time.monotonic())
            self._appetite.feed(lease.worker, now)
            self._crew.send(
                lease, time_left, self._board.bulletin(lease.worker, coordinator.books.incumbent, time_left)
            )
        return min(self._deal(), self._tell_all(deadline))

    def hear(self, worker: int, news: News) -> None:
        if news.incumbent is not None:
            self._coordinator.improve(news.incumbent)
        if news.parcel is not None:
            self._board.post(worker, news.parcel)
        if news.failure is not None:
            raise news.failure.rebuild()
        if news.call_seconds:
            self._appetite.feed(worker, time.monotonic())
        elif news.heuristic_seconds:
            self._appetite.feed_idle_work(worker, time.monotonic())
        for helper in news.overdue:
            self.bench(helper)
        if news.wants_help:
            self._uses_help = True
            self._deal()
            if worker != LOCAL and worker not in self._dealer.hands:  # it waits for an answer, even if that is no
                self._crew.deal(worker, [])

    def bench(self, worker: int) -> None:
        """Give this worker nothing until it is done with whatever holds it."""
        if worker not in self._benched:
            self._benched.add(worker)
            self._coordinator.leave(worker)
            self._crew.await_freedom(worker)

    def unbench(self, worker: int) -> None:
        if worker in self._benched:
            self._benched.remove(worker)
            self._coordinator.join(worker)
            self.welcome(worker)

    def forget(self, worker: int) -> None:
        self._benched.discard(worker)
        self._board.forget(worker)
        self._appetite.forget(worker)

    def can_spare_scout(self) -> bool:
        """Whether an actor would finish the scout's node sooner, if it has one."""
        return self._uses_help or LOCAL in self._coordinator.idle or self._crew.scout_is_stalled

    def at_work(self) -> set[int]:
        """The workers that hold a lease, or may be making calls for one."""
        return {*self._coordinator.busy, *(helper for hand in self._dealer.hands.values() for helper in hand)}

    def _deal(self) -> float:
        coordinator, started = self._coordinator, time.monotonic()
        state = coordinator.books.leases, len(coordinator.leases), coordinator.workers
        if not self._uses_help or state == self._dealt_at:
            return math.inf
        if started < self._next_deal:
            return self._next_deal - started
        idle, busy = ([worker for worker in some if worker != LOCAL] for some in (coordinator.idle, coordinator.busy))
        for worker, helpers in self._dealer.deal(idle, busy).items():
            self._crew.deal(worker, helpers)
        self._dealt_at, self._next_deal = state, self._after(started, _DEAL_PER_WORKER)
        return math.inf

    def _tell_all(self, deadline: float) -> float:
        coordinator, started = self._coordinator, time.monotonic()
        incumbent = coordinator.books.incumbent
        if (self._board.posted, incumbent.value) == self._broadcast:
            return math.inf
        only_items = self._broadcast is not None and self._broadcast[1] == incumbent.value
        if started < (due := max(self._next_broadcast, self._next_items if only_items else 0.0)):
            return due - started
        for worker in *coordinator.busy, *coordinator.idle:
            if bulletin := self._board.bulletin(worker, incumbent, deadline - started):
                self._crew.tell(worker, bulletin)
        self._broadcast = self._board.posted, incumbent.value
        self._next_broadcast = self._after(started, _BROADCAST_PER_WORKER)
        self._next_items = started + min(_ITEMS_PER_WORKER * coordinator.workers, _ITEMS_AT_LEAST_EVERY)
        return math.inf

    def _after(self, started: float, per_worker: float) -> float:
        return started + max(per_worker * self._coordinator.workers, _PAUSE_PER_SECOND * (time.monotonic() - started))
