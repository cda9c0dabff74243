"""How much SCIP spends on each node, and which comes next. A small tree pays for strong nodes, a large for cheap."""

import math

import distbb
from distbb.milp import ScipTree

from .._models.original import Original
from .finishing import Finisher

_STRONG = 0.5
_STALLED = 2.0
_FINISH_AFTER = 0.5
"""The finisher takes about that long to load."""
_BEST_BOUND_EVERY = 12
_MOST_SHARERS = 16


def pairs_of(workers: int) -> int:
    """What a worker spends on a young tree and on heuristics is divided by this, so that many do not repeat it."""
    return max(1, min(workers, _MOST_SHARERS) // 2)


class Effort:
    """It starts as SCIP's default. SCIP rations strong branching itself, and the workers share that ration."""

    def __init__(self, tree: ScipTree, original: Original) -> None:
        self._tree, self._original = tree, original
        self._finisher: Finisher | None = None
        self._may_finish = True
        self._cutoff, self._improved_at, self._turns = math.inf, 0.0, 0

    def review(self, cutoff: float, workers: int) -> None:
        """Before each turn of a tree that `is_ready`."""
        tree = self._tree
        if cutoff < self._cutoff or cutoff == math.inf:
            self._cutoff, self._improved_at = cutoff, tree.seconds
        pairs = pairs_of(workers)
        is_strong = pairs * (tree.seconds - tree.root_seconds) < _STRONG * tree.root_seconds
        tree.set_effort(is_strong, tree.seconds <= _STALLED * self._improved_at and (self._turns + 1) % pairs == 0)
        tree.share_strong_branching(min(workers, _MOST_SHARERS))
        # A dive's nodes cost half as much, but only the nodes with the least bound raise the search's.
        self._turns += 1
        tree.set_order(dives := self._turns % _BEST_BOUND_EVERY > 0)
        if self._may_finish and cutoff < math.inf and tree.seconds >= tree.root_seconds + _FINISH_AFTER:
            self._may_finish, self._finisher = False, Finisher.for_cutoff(self._original, cutoff)
        if self._finisher is not None:
            self._finisher.begin_turn(cutoff, tree.root_bound)
            tree.set_finisher(self._finisher.closes if dives else None)

    def offer(self, context: distbb.Context) -> None:
        if self._finisher is not None:
            self._finisher.offer(context)
