"""A worker's view of the search, as `Problem.expand` receives it."""

import math
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..errors import Infeasible, SearchError
from ..problem import Problem
from ..race import racers_of
from .codec import decode, encode
from .exchange import Mailbox
from .messages import Contradiction, Counts, DriverUpdate, IdleWorkers, Incumbent
from .pruning import Pruning
from .services import Spread, Timesheet


class WorkerContext:
    """Implements `distbb.Context` and `WorkerServices`. Other threads may call `hear` and `end_idle_turn`."""

    def __init__(
        self,
        problem: Problem,
        pruning: Pruning,
        rng: np.random.Generator,
        announce: Callable[[Incumbent], None],
    ) -> None:
        self.racers = racers_of(problem)
        self.racer, self.problem = 0, self.racers[0]
        """The one that is running, by its number and as itself."""
        self.sign = 1.0 if problem.sense == "min" else -1.0
        self.bound = -self.sign * math.inf
        self.depth = 0
        self.rng = rng

        self.found = Incumbent()
        """The best solution that this worker found itself."""
        self.best_known = Incumbent()
        """The best that it holds, wherever it was found. A better `best_value` may arrive before its solution."""
        self.best_value = math.inf
        self.threshold = math.inf
        self.cutoff_seen = math.inf
        """The least cutoff that `expand` has read. It may have dropped anything that reaches it."""
        self.spread: Spread | None = None
        self.has_peers = self.reads_idle_workers = False
        self.mailbox = Mailbox()
        self.timesheet = Timesheet()
        self.counts = Counts()
        self.deadline = math.inf
        self.slice_end = math.inf
        self.in_expand = False
        """While this is set, an exception from a signal handler loses nothing."""
        self.was_broken_into = False
        self.is_in_idle_turn = False
        self.lease: int | None = None
        self.bound_of_others: Callable[[], float] = lambda: -math.inf
        """The least bound among the lease's nodes, open or closed, but for the one that is running."""
        self.contradiction: Contradiction | None = None

        self._objective = problem.objective
        self._pruning = pruning
        self._announce = announce
        self._cutoff = math.inf
        self._root_bound = -math.inf
        self._turn_end = math.inf
        self._idle = IdleWorkers()
        self._lock = threading.RLock()

    @property
    def cutoff(self) -> float:
        if (cutoff := self._cutoff) < self.cutoff_seen:
            self.cutoff_seen = cutoff
        return self.sign * cutoff

    @property
    def incumbent(self) -> Any:
        solution = self.best_known.solution
        return None if solution is None else decode(solution)

    @property
    def time_left(self) -> float:
        return max(0.0, min(self.deadline, self._turn_end) - time.monotonic())

    @property
    def idle_workers(self) -> int:
        if not self.reads_idle_workers:  # from now on, the driver tells of changes while a node runs
            self.reads_idle_workers = True
            if self.mailbox.on_post is not None:
                self.mailbox.on_post()
        counts = self._idle.counts
        return counts[self.racer] if counts and self.has_peers else 0

    @property
    def can_share(self) -> bool:
        return self.mailbox.on_post is not None

    def share(self, item: Any) -> None:
        self.post(None, item)

    def shared(self) -> list[Any]:
        return self.read(None)

    def post(self, topic: Hashable, item: Any) -> None:
        self.mailbox.post((self.racer, topic), item)

    def read(self, topic: Hashable) -> list[Any]:
        return self.mailbox.read((self.racer, topic))

    def turn_to(self, racer: int) -> None:
        self.racer, self.problem = racer, self.racers[racer]

    def count(self, nodes: int) -> None:
        if not nodes >= 0:
            raise SearchError(f"context.count: should get a number of nodes, at least 0, but got {nodes!r}")
        self.counts.inner_nodes += int(nodes)

    def offer(self, solution: Any) -> None:
        try:
            value = self.sign * float(self._objective(solution))
        except Infeasible as reason:
            self.counts.rejected += 1
            if self.counts.first_rejection is None:
                self.counts.first_rejection = str(reason)
            return
        if value >= self.best_value:
            return
        if math.isnan(value):
            raise SearchError("the objective of an offered solution is NaN")
        if not self._pruning.is_attainable(value):
            step = self._pruning.granularity
            raise SearchError(f"the objective {self.sign * value} is not a multiple of the granularity {step}")
        if not self._pruning.improves(value, self.best_value):
            return
        try:
            encoded = encode(solution)  # also a snapshot: heuristics go on changing what they offered
        except Exception as error:
            raise SearchError(f"an offered solution cannot be pickled: {error}") from error
        if self.depth == 0 and self._pruning.contradicts(value, self._root_bound):
            self.contradiction = Contradiction(value, self._root_bound)
        bound = self.sign * self.bound
        if self._pruning.contradicts(value, bound):  # no fault yet: a heuristic may leave its node
            self.accept(Incumbent(value, encoded, self.lease, min(bound, self.cutoff_seen, self.bound_of_others())))
        else:
            self.accept(Incumbent(value, encoded))

    def prove_at_root(self, bound: float) -> None:
        if bound > self._root_bound:
            self._root_bound = bound
            if self._pruning.contradicts(self.best_value, bound):
                self.contradiction = Contradiction(self.best_value, bound)

    def accept(self, incumbent: Incumbent) -> None:
        """Record and announce an improvement found here."""
        was_in_expand, self.in_expand = self.in_expand, False
        self.found = incumbent
        self._learn(incumbent)
        self._announce(incumbent)
        self.in_expand = was_in_expand

    def hear(self, update: DriverUpdate) -> None:
        with self._lock:
            self.deadline = min(self.deadline, time.monotonic() + update.time_left)
            self.slice_end = min(self.slice_end, self.deadline)
        if update.incumbent is not None:
            self._learn(update.incumbent)
        for items in update.items:
            self.mailbox.deliver(items)
        if update.idle is not None:
            self.hear_of_idle(update.idle)

    def hear_of_idle(self, idle: IdleWorkers) -> None:
        with self._lock:
            self._idle = max(self._idle, idle)

    def take_counts(self) -> Counts:
        counts, self.counts = self.counts, Counts()
        return counts

    def _learn(self, incumbent: Incumbent) -> None:
        with self._lock:
            if incumbent.value < self.best_known.value:
                self.best_known = incumbent
            self.tighten(incumbent.value)

    def tighten(self, value: float) -> None:
        """Learn of a solution with this value."""
        with self._lock:
            if self._pruning.improves(value, self.best_value):
                self.best_value = value
                self._cutoff = min(self._cutoff, self._pruning.cutoff(value))
                self.threshold = self._pruning.threshold(value)

    def closed_bound(self, bound: float) -> float:
        """A bound on all that this worker has dropped. It is rounded here, with the noise that was allowed here."""
        bound = min(bound, self.cutoff_seen)
        return self._pruning.proven(bound, self.best_value) if self._pruning.granularity and bound < math.inf else bound

    def begin_slice(self, seconds: float, time_left: float) -> None:
        """A queued lease's `time_left` is stale when it starts, so the earliest deadline ever given stands."""
        now = time.monotonic()
        with self._lock:
            self.deadline = min(self.deadline, now + time_left)
            self.slice_end = min(self.deadline, now + seconds)
        self.contradiction, self._turn_end, self.timesheet = None, math.inf, Timesheet()

    def begin_aside(self, seconds: float, bound: float, depth: int) -> None:
        """Start on something that is no lease, and has that many seconds."""
        self.lease, self.bound, self.depth, self._root_bound = None, bound, depth, -math.inf
        self._turn_end = time.monotonic() + seconds

    def end_idle_turn(self) -> None:
        with self._lock:
            if self.is_in_idle_turn:
                self._turn_end = -math.inf

    @contextmanager
    def idle_turn(self, seconds: float) -> Iterator[None]:
        """Heuristics close no node, so the cutoffs that they read are no part of any bound."""
        seen = self.cutoff_seen
        with self._lock:
            self.begin_aside(seconds, -self.sign * math.inf, 0)
            self.is_in_idle_turn = True
        try:
            yield
        finally:
            with self._lock:
                self.is_in_idle_turn, self.cutoff_seen = False, seen
