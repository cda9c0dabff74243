"""The search for better solutions near the best one, and its share of a worker's time."""

import time
from collections.abc import Sequence

import distbb
from distbb.milp import Indices, Vector

from .._pacing import Budget, TimeSlice
from .neighbourhoods import NeighbourhoodSearch
from .solutions import Solutions

_FIRST_SECONDS = 3.0
_TURN, _LONGEST = 0.25, 3.0
_MOST_SHARE, _LEAST_SHARE = 0.6, 0.05
_WORTHWHILE = 0.02
"""A gain of this share of the gap halves the time that counts as spent in vain."""


class Improver:
    """Its share falls as it fails, and rises again when it closes some of the gap."""

    def __init__(self, solutions: Solutions, blocks: Sequence[Indices]) -> None:
        self._solutions, self._search = solutions, NeighbourhoodSearch(solutions.milp, blocks)
        self._budget = Budget()
        self._others_seconds, self._in_vain = 0.0, 1.0

    def earn(self, seconds: float) -> None:
        """The worker has spent that long on something else."""
        self._others_seconds += seconds
        if self._others_seconds > _FIRST_SECONDS:
            share = max(_LEAST_SHARE, _MOST_SHARE / (1 + self._in_vain))
            self._budget.credit = min(self._budget.credit + seconds * share / (1 - share), _LONGEST)

    def take_turn(self, bound: float, context: distbb.Context) -> None:
        """As much as it has earned. `bound` is on the prepared model's costs."""
        if self._budget.credit >= _TURN:
            self._budget.spend(self.search(self._budget.credit, bound, context))

    def search(self, seconds: float, bound: float, context: distbb.Context) -> float:
        """Returns how long that took."""
        turn, solutions = TimeSlice(context, seconds, time.process_time), self._solutions
        while self._search.is_of_use and turn.goes_on() and bound < (cutoff := solutions.cutoff(context)):
            point: Vector | None = solutions.incumbent(context)
            if point is None:
                break
            before = turn.elapsed
            found = self._search.advance(point, seconds - before, lambda: context.time_left > 0, context.rng)
            gain = cutoff - solutions.cutoff(context) if solutions.offer(found, context) else 0.0
            gap = min(cutoff - bound, max(1.0, abs(cutoff)))
            self._in_vain = (self._in_vain + turn.elapsed - before) / (1 + gain / gap / _WORTHWHILE)
        return turn.elapsed
