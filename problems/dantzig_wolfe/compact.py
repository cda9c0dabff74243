"""SCIP on the whole model, in slices beside the branch-and-price.

A decomposition can be weak where cuts on the original model are strong. SCIP's solutions are offered, and its
proven bound holds for the whole problem, so also for every node.
"""

import math
import time

from .milp import Milp, Vector
from .scip import ScipModel

_FIRST_SLICE, _LONGEST_SLICE = 0.1, 2.0


class CompactSearch:
    """Minimises. It takes `share` of the time since it was made."""

    def __init__(self, milp: Milp, share: float) -> None:
        self.bound = -math.inf
        self._milp, self._share = milp, share
        self._scip: ScipModel | None = None
        self._began = time.monotonic()
        self._spent = 0.0
        self._finished = False

    def advance(self, cutoff: float, time_left: float, seed: int) -> list[Vector]:
        """Run a slice if one is due, and return the best point so far, if any."""
        started = time.monotonic()
        due = (self._share * (started - self._began) - self._spent) / (1 - self._share)
        if self._finished or due < min(max(_FIRST_SLICE, self._spent / 2), _LONGEST_SLICE):
            return []
        if self._scip is None:
            self._scip = ScipModel(self._milp, light=False, seed=seed)
            self._scip.pose(self._milp.costs, self._milp.lower, self._milp.upper)
        self._scip.lower_cutoff(cutoff)
        self._finished = self._scip.solve(min(due, _LONGEST_SLICE, time_left))
        self.bound = max(self.bound, self._scip.bound)
        self._spent += time.monotonic() - started
        return self._scip.points(1, math.inf)
