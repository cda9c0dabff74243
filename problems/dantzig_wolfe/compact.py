"""SCIP on the whole model, in slices beside the branch-and-price.

A decomposition can be weak where cuts on the original model are strong. SCIP's solutions are offered. Where the
model is tame its bound holds for the whole problem, so also for every node.
"""

import math
import time

from distbb.milp.arrays import Milp, Vector
from distbb.milp.costs import capped
from distbb.milp.linear import steepest_ray
from distbb.milp.preparing import Prepared, prepare
from distbb.milp.scip import ScipModel
from distbb.milp.taming import wild_rows, without_huge_limits

_FIRST_SLICE, _LONGEST_SLICE = 0.1, 2.0


class CompactSearch:
    """Minimises. It takes `share` of the time since it was made."""

    def __init__(self, milp: Milp, share: float) -> None:
        self.bound = -math.inf
        self._milp, self._share = milp, share
        self._run: _Run | None = None
        self._began = time.monotonic()
        self._spent = 0.0

    def advance(self, cutoff: float, time_left: float, seed: int) -> list[Vector]:
        """Run a slice if one is due, and return the best point so far, if any, unchecked."""
        started, run = time.monotonic(), self._run
        due = (self._share * (started - self._began) - self._spent) / (1 - self._share)
        if due < min(max(_FIRST_SLICE, self._spent / 2), _LONGEST_SLICE):
            return []
        if run is None:
            run = self._run = _Run(Prepared.unchanged(self._milp), math.inf, seed, time_left)
        # A cutoff often limits what a big M or a prohibitive cost left open.
        if not run.is_exact and cutoff < run.cutoff and (run.finished or run.cutoff == math.inf):
            run = self._run = _Run(prepare(self._milp, cutoff=cutoff), cutoff, seed, time_left)
        if run.finished and self.bound >= run.bound:
            return []
        points = run.advance(cutoff, min(due, _LONGEST_SLICE, time_left))
        self.bound = max(self.bound, run.bound)
        self._spent += time.monotonic() - started
        return points


class _Run:
    """One SCIP on the points that cost less than `cutoff`."""

    def __init__(self, prepared: Prepared, cutoff: float, seed: int, seconds: float) -> None:
        self.cutoff, self._prepared = cutoff, prepared
        self.finished = self.is_exact = prepared.milp.is_crossed
        self.bound = cutoff if self.finished else -math.inf
        if not self.finished:
            milp = without_huge_limits(prepared.milp)
            self._scip = ScipModel(milp, light=False, seed=seed)
            costs, self._constant = capped(milp.costs, milp.lower, milp.upper) or (milp.costs, 0.0)
            self._constant += prepared.constant
            self._scip.pose(costs, milp.lower, milp.upper)
            self._is_trusted = not wild_rows(milp).any() and steepest_ray(milp, min(seconds, _LONGEST_SLICE))[1]
            self.is_exact = self._is_trusted and costs is milp.costs and not self._scip.doubt

    def advance(self, cutoff: float, seconds: float) -> list[Vector]:
        if self.finished:
            return []
        scip, constant = self._scip, self._constant
        scip.lower_cutoff(cutoff - constant)
        self.finished = scip.solve(seconds)
        if self._is_trusted:
            self.bound = cutoff if scip.bound >= cutoff - constant else scip.bound + constant
        return [self._prepared.restored(point) for point in scip.points()]
