"""SCIP on the whole model, in slices beside the branch-and-price.

A decomposition can be weak where cuts on the original model are strong. SCIP's solutions are offered. Where the
model is tame its bound holds for the whole problem, so also for every node.

A SCIP that is stopped in its root gives up cutting there for good, which can cost it the proof. So it starts again
with longer and longer first slices, until one gets past the root, or they stop gaining on branch-and-price.
"""

import math
import time

import distbb
from distbb.milp.arrays import Milp, Vector
from distbb.milp.costs import capped
from distbb.milp.linear import steepest_ray
from distbb.milp.preparing import Prepared, prepare
from distbb.milp.scip import ScipModel
from distbb.milp.taming import wild_rows, without_huge_limits

from .rota import Rota

_FIRST_SLICE, _CREWS_SLICE, _LONGEST_SLICE = 0.1, 0.5, 2.0
_ROOT_GROWTH, _LONGEST_ROOT, _ON_CREDIT = 4.0, 8.0, 3.0
_CLOSING, _SLICES_IN_A_ROW = 3.0, 4


class CompactSearch:
    """Minimises. It takes `share` of the crew's time, on one worker."""

    def __init__(self, milp: Milp, share: float, offset: float) -> None:
        self._milp, self._rota = milp, Rota(share, offset)
        self._run: _Run | None = None
        self._bound = -math.inf
        self._spent = self._due = 0.0
        self._born = self._since = time.monotonic()
        self._rival = self._earlier_root = -math.inf

    @property
    def bound(self) -> float:
        return max(self._bound, self._rota.bound)

    def advance(self, cutoff: float, rival: float, context: distbb.Context, is_idle: bool = False) -> list[Vector]:
        """Run a slice if one is due, and return the best point so far, if any, unchecked.

        `rival` is the bound that branch-and-price has reached.
        """
        share, started = self._rota.share(context, self._spent, self._bound), time.monotonic()
        self._due = self._due + share / (1 - share) * (started - self._since) if share else 0.0
        node_seconds, self._since = started - self._since, started
        # A crew may wait for this node, so it is held up no more than in proportion.
        longest = _LONGEST_SLICE if self._rota.is_alone else min(max(_CREWS_SLICE, 2 * node_seconds), _LONGEST_SLICE)
        self._rival = max(self._rival, rival)
        if share and (seconds := self._next_root(is_idle)):
            is_too_early = not self._rota.is_alone and _ON_CREDIT * seconds > started - self._born
            if is_too_early or (not is_idle and _ON_CREDIT * self._due < seconds):
                return []
            self._earlier_root, self._run = self._bound, None
            seconds = seconds if is_idle else min(seconds, context.time_left)
        elif is_idle and share:
            seconds = _FIRST_SLICE
        elif self._due >= min(max(_FIRST_SLICE, self._spent / 2), longest):
            seconds = min(self._due, longest, context.time_left)
        else:
            return []
        patience = _LONGEST_SLICE if is_idle else context.time_left
        points = self._slice(cutoff, rival, seconds, patience, int(context.rng.integers(1 << 20)))
        self._since = time.monotonic()
        self._due -= self._since - started
        self._spent += self._since - started
        self._rota.share(context, self._spent, self._bound)  # tells the new bound
        return points

    def _next_root(self, is_idle: bool) -> float:
        """The seconds for another try at the root, or 0 if there is to be none."""
        if self._run is None or self._run.finished or (cut := self._run.root_cut) is None:
            return 0.0
        seconds, busyness = cut
        if seconds > _LONGEST_ROOT / 2 or self._bound - self._earlier_root < self._rival - self._bound:
            return 0.0
        seconds = min(_ROOT_GROWTH * max(seconds, _FIRST_SLICE), _LONGEST_ROOT) * busyness
        return 0.0 if is_idle and seconds > _LONGEST_SLICE else seconds

    def _slice(self, cutoff: float, rival: float, seconds: float, patience: float, seed: int) -> list[Vector]:
        run = self._run
        if run is None:
            run = self._run = _Run(Prepared.unchanged(self._milp), math.inf, seed, patience)
        # A cutoff often limits what a big M or a prohibitive cost left open.
        if not run.is_exact and cutoff < run.cutoff and (run.finished or run.cutoff == math.inf):
            run = self._run = _Run(prepare(self._milp, cutoff=cutoff), cutoff, seed, patience)
        if run.finished and self._bound >= run.bound:
            return []
        deadline, best = time.monotonic() + patience, cutoff
        points: list[Vector] = []
        for _ in range(_SLICES_IN_A_ROW):  # while the gap closes fast, another may well finish it
            gap_from = max(self._bound, rival)
            points = run.advance(cutoff, max(0.0, min(seconds, deadline - time.monotonic()))) or points
            seconds = min(seconds, _LONGEST_SLICE)
            self._bound = max(self._bound, run.bound)
            best = min([best, *(float(self._milp.costs @ point) for point in points)])
            if run.finished or not (_CLOSING * (best - run.bound) < best - gap_from < math.inf and self._rota.is_alone):
                break
            run.root_cut = None  # it does well as it is
        return points


class _Run:
    """One SCIP on the points that cost less than `cutoff`."""

    def __init__(self, prepared: Prepared, cutoff: float, seed: int, seconds: float) -> None:
        self.cutoff, self._prepared = cutoff, prepared
        self.finished = self.is_exact = prepared.milp.is_crossed
        self.bound = cutoff if self.finished else -math.inf
        self.root_cut: tuple[float, float] | None = None
        """If the first slice ended in the root: its CPU time, and how many times longer it took by the clock."""
        self._is_fresh = True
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
        began, used = time.monotonic(), time.thread_time()
        self.finished = scip.solve(seconds)
        if self._is_fresh and scip.nodes <= 1:
            used = max(time.thread_time() - used, 1e-3)
            self.root_cut = used, max(1.0, (time.monotonic() - began) / used)
        self._is_fresh = False
        if self._is_trusted:
            self.bound = cutoff if scip.bound >= cutoff - constant else scip.bound + constant
        return [self._prepared.restored(point) for point in scip.points()]
