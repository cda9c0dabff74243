"""Finishes small subtrees of SCIP's tree with bare LPs, in a compiled search whose nodes take microseconds.

It has no cuts and no propagation, so it is fifty times faster than SCIP on some models and useless on others. It gets
the nodes whose bounds are near the cutoff. Now and then SCIP dives into the same subtree, to show which is faster.
"""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

import distbb
from distbb.milp import SLACK, Focus, Vector, prepare

from .._models.original import Original
from .solutions import Solutions

_MOST_CELLS = 60_000
_SECONDS = 0.03
_FIRST_REACH, _LEAST_REACH = 0.5, 0.01
_AFTER_SUCCESS, _AFTER_FAILURE, _LEAST_STEP = 1.06, 0.9, 0.02
"""A success counts by its time, so that failures take about a third of all."""
_FAILURES = 10
_FIRST_WORTH, _MOST_WORTH, _LEARNING = 2.0, 4.0, 0.2
_LONGEST_WAIT, _IDLE_WAITS = 0.5, 6


@dataclass
class _Trial:
    """SCIP's dive into a subtree that the finisher has searched in `seconds`."""

    seconds: float
    began: float
    depths: dict[int, int]
    """Of its nodes, below the first."""

    def ratio(self, now: float) -> float:
        """SCIP's time for the subtree against the finisher's. Each level is taken to need as long as the dive."""
        return min((now - self.began) * (1 + max(self.depths.values())) / self.seconds, _MOST_WORTH)


class Finisher:
    """Costs and limits are the original model's. `closes` runs in SCIP's thread."""

    def __init__(self, solutions: Solutions, constant: float) -> None:
        from .._small_milp import SmallMilp, Workspace
        from .kernels import search

        milp = solutions.milp
        rows = np.flatnonzero(np.isfinite(milp.row_lower) | np.isfinite(milp.row_upper))
        self._milp = milp.part(rows, np.arange(len(milp.costs)))
        self._search = SmallMilp(self._milp, search, Workspace())
        self._search.solve(self._milp, 0.0)  # loads the kernel, which no trial should count
        self._solutions, self._constant = solutions, constant
        self._points: list[Vector] = []
        self._cutoff = self._gap = math.inf
        self._reach = _FIRST_REACH  # the share of the root's gap, below the cutoff, in which a node's bound must lie
        self._worth = _FIRST_WORTH  # SCIP's seconds that one of its own saves
        self._trial: _Trial | None = None
        self._spent = [0.0, 0.0]  # since the last trial: on subtrees that it left open, and on those that it closed
        self._trials, self._wait, self._idle_until = 0, _SECONDS, 0.0

    @classmethod
    def for_cutoff(cls, original: Original, cutoff: float) -> "Finisher | None":
        """None unless the model is small and well scaled, and the cutoff leaves every variable with limits."""
        if math.prod(original.milp.matrix.shape) > _MOST_CELLS:
            return None
        prepared = prepare(original.milp, keep_all=True, cutoff=cutoff)
        milp = prepared.milp
        if milp.is_crossed or not (milp.is_boxed and milp.is_well_scaled):
            return None
        return cls(Solutions(original, prepared), original.constant)

    def begin_turn(self, cutoff: float, root_bound: float) -> None:
        self._cutoff, self._gap, self._trial = cutoff, cutoff - root_bound, None

    def offer(self, context: distbb.Context) -> None:
        points = [self._points.pop() for _ in range(len(self._points))]
        self._solutions.offer(sorted(points, key=lambda point: float(self._milp.costs @ point)), context)

    def closes(self, node: Focus) -> bool:
        """True only if the node holds nothing below the cutoff. A better point is kept for `offer`."""
        now = time.thread_time()
        if (trial := self._trial) is not None:
            if node.parent in trial.depths and trial.ratio(now) < _MOST_WORTH:
                trial.depths[node.number] = trial.depths[node.parent] + 1
                return False
            self._learn(trial.ratio(now))
        if now < self._idle_until or node.bound < self._cutoff - self._reach * self._gap:
            return False
        is_closed = self._search_within(*node.limits())
        seconds = time.thread_time() - now
        step = _AFTER_SUCCESS ** max(seconds / _SECONDS, _LEAST_STEP) if is_closed else _AFTER_FAILURE
        self._reach = min(max(self._reach * step, _LEAST_REACH), 1.0)
        self._spent[is_closed] += seconds
        if is_closed and self._spent[True] > self._wait:  # so a long search is chosen more often than a short one
            self._trial = _Trial(seconds, time.thread_time(), {node.number: 0})
            return False
        if self._spent[False] > _FAILURES * _SECONDS + self._wait:
            self._learn(0.0)
        return is_closed

    def _search_within(self, lower: Vector, upper: Vector) -> bool:
        """A point below the cutoff closes nothing, since it may yet fail the check."""
        milp, prepared = self._milp, self._solutions.prepared
        lower, upper = prepared.translated(lower), prepared.translated(upper)
        part = replace(milp, lower=np.maximum(milp.lower, lower), upper=np.minimum(milp.upper, upper))
        if (part.lower > part.upper).any():
            return True
        cutoff = self._cutoff - prepared.constant
        points, proved, is_finished = self._search.solve(part, _SECONDS, cutoff)
        self._points += points[:1]
        noise = 2 * SLACK * max(1.0, abs(self._cutoff + self._constant))
        return is_finished and not points and proved >= cutoff - noise

    def _learn(self, ratio: float) -> None:
        """Trials get rarer. While it is not worth its time, the finisher runs only for those."""
        self._worth += _LEARNING * (ratio * self._spent[True] / sum(self._spent) - self._worth)
        self._spent, self._trial, self._trials = [0.0, 0.0], None, self._trials + 1
        self._wait = min(_SECONDS * 2 ** min(self._trials, 10), _LONGEST_WAIT)
        if self._worth < 1:
            self._idle_until, self._wait = time.thread_time() + _IDLE_WAITS * self._wait, _SECONDS
