"""How much SCIP spends on each node, and which comes next. A small tree pays for strong nodes, a large for cheap."""

import math

from distbb.milp import ScipTree

_STRONG = 1.5
_STALLED = 2.0
_BEST_BOUND_EVERY = 12


class Effort:
    """It starts as SCIP's default. Strong branching is left as it is, since SCIP rations that itself."""

    def __init__(self, tree: ScipTree) -> None:
        self._tree = tree
        self._cutoff, self._improved_at, self._turns = math.inf, 0.0, 0

    def review(self, cutoff: float) -> None:
        """Before each turn of a tree that `is_ready`."""
        tree = self._tree
        if cutoff < self._cutoff or cutoff == math.inf:
            self._cutoff, self._improved_at = cutoff, tree.seconds
        tree.set_effort(tree.seconds < _STRONG * tree.root_seconds, tree.seconds <= _STALLED * self._improved_at)
        # A dive's nodes cost half as much, but only the nodes with the least bound raise the search's.
        self._turns += 1
        tree.set_order(dives=self._turns % _BEST_BOUND_EVERY > 0)
