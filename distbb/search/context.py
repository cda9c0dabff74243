"""A worker's view of the search, as `Problem.expand` receives it."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import Infeasible, SearchError
from ..problem import Problem
from .codec import encode
from .messages import Contradiction, Incumbent
from .pruning import Pruning
from .sharing import Sharing


class WorkerContext:
    """Implements `distbb.Context`. Other threads may call `tighten` and `halt` while a node runs."""

    def __init__(
        self,
        problem: Problem,
        pruning: Pruning,
        rng: np.random.Generator,
        announce: Callable[[Incumbent], None],
    ) -> None:
        self.problem = problem
        self.sign = 1.0 if problem.sense == "min" else -1.0
        self.bound = -self.sign * math.inf
        self.depth = 0
        self.rng = rng

        self.found = Incumbent()
        """The best solution that this worker found itself."""
        self.threshold = math.inf
        self.cutoff_seen = math.inf
        """The least cutoff that `expand` has read. It may have dropped anything that reaches it."""
        self.sharing = Sharing()
        self.rejected = 0
        self.first_rejection: str | None = None
        self.deadline = math.inf
        self.slice_end = math.inf
        self.in_expand = False
        """While this is set, an exception from a signal handler loses nothing."""
        self.lease: int | None = None
        self.bound_of_others: Callable[[], float] = lambda: -math.inf
        """The least bound among the lease's nodes, open or closed, but for the one that is running."""
        self.contradiction: Contradiction | None = None

        self._objective = problem.objective
        self._pruning = pruning
        self._announce = announce
        self._best = math.inf
        self._cutoff = math.inf
        self._root_bound = -math.inf
        self._lock = threading.RLock()

    @property
    def cutoff(self) -> float:
        self.cutoff_seen = cutoff = self._cutoff
        return self.sign * cutoff

    @property
    def time_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def offer(self, solution: Any) -> None:
        try:
            value = self.sign * float(self._objective(solution))
        except Infeasible as reason:
            self.rejected += 1
            if self.first_rejection is None:
                self.first_rejection = str(reason)
            return
        if value >= self._best:
            return
        if math.isnan(value):
            raise SearchError("the objective of an offered solution is NaN")
        if not self._pruning.is_attainable(value):
            step = self._pruning.granularity
            raise SearchError(f"the objective {self.sign * value} is not a multiple of the granularity {step}")
        if not self._pruning.improves(value, self._best):
            return
        try:
            encoded = encode(solution)  # also a snapshot: heuristics go on changing what they offered
        except Exception as error:
            raise SearchError(f"an offered solution cannot be pickled: {error}") from error
        bound = max(self.sign * self.bound, self._root_bound if self.depth == 0 else -math.inf)
        if self._pruning.contradicts(value, bound):  # no fault yet: a heuristic may leave its node
            self.accept(Incumbent(value, encoded, self.lease, min(bound, self.cutoff_seen, self.bound_of_others())))
        else:
            self.accept(Incumbent(value, encoded))

    def prove_at_root(self, bound: float) -> None:
        """The root, still running, claims this bound (of a minimisation) on every solution there is."""
        if bound > self._root_bound:
            self._root_bound = bound
            if self._pruning.contradicts(self._best, bound):
                self.contradiction = Contradiction(self._best, bound)

    def accept(self, incumbent: Incumbent) -> None:
        """Record and announce an improvement found here."""
        was_in_expand, self.in_expand = self.in_expand, False
        self.found = incumbent
        self.tighten(incumbent.value)
        self._announce(incumbent)
        self.in_expand = was_in_expand

    def tighten(self, value: float) -> None:
        """Learn of a solution with this value."""
        with self._lock:
            if self._pruning.improves(value, self._best):
                self._best = value
                self._cutoff = min(self._cutoff, self._pruning.cutoff(value))
                self.threshold = self._pruning.threshold(value)

    def closed_bound(self, floor: float) -> float:
        """A bound on all that this worker has dropped. It is rounded here, with the noise that was allowed here."""
        floor = min(floor, self.cutoff_seen)
        return self._pruning.proven(floor, self._best) if self._pruning.granularity and floor < math.inf else floor

    def halt(self) -> None:
        """End this slice, and every later one, as soon as possible."""
        with self._lock:
            self.deadline = self.slice_end = -math.inf

    def begin_slice(self, seconds: float, time_left: float) -> None:
        """A queued lease's `time_left` is stale when it starts, so the earliest deadline ever given stands."""
        now = time.monotonic()
        with self._lock:
            self.deadline = min(self.deadline, now + time_left)
            self.slice_end = min(self.deadline, now + seconds)
        self.rejected, self.contradiction = 0, None
