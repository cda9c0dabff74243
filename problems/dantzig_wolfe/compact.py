"""SCIP on the whole model.

A decomposition can be weak where cuts on the original model are strong. Where the model is tame, SCIP's bound holds
for the whole problem, so also for every node.
"""

import math
from collections.abc import Callable

import numpy as np

from distbb.milp.arrays import Milp, Vector
from distbb.milp.background import Background
from distbb.milp.costs import capped
from distbb.milp.linear import steepest_ray
from distbb.milp.preparing import Prepared, prepare
from distbb.milp.scip import ScipModel
from distbb.milp.taming import wild_rows, without_huge_limits

_RAY_SECONDS = 5.0


class CompactSearch:
    """Minimises."""

    def __init__(self, milp: Milp) -> None:
        self.bound = -math.inf
        self.seconds = 0.0
        self.nodes = 0
        self._milp = milp
        self._run: _Run | None = None

    @property
    def can_prove_more(self) -> bool:
        return self._run is None or (self._run.is_trusted and not self._run.is_finished)

    def has_work(self, cutoff: float) -> bool:
        return self._run is None or not self._run.is_finished or self._is_outdated(self._run, cutoff)

    def advance(
        self, cutoff: float, hint: Vector | None, seconds: float, goes_on: Callable[[], bool], seed: int
    ) -> list[Vector]:
        """A turn. Returns the best new point, if any, unchecked."""
        if self._run is None or self._run.has_lapsed:
            self._run = _Run(Prepared.unchanged(self._milp), math.inf, seed)
        if self._is_outdated(self._run, cutoff):
            self._run = _Run(prepare(self._milp, cutoff=cutoff), cutoff, seed)
        points, used, nodes = self._run.advance(cutoff, hint, seconds, goes_on)
        self.bound, self.seconds, self.nodes = max(self.bound, self._run.bound), self.seconds + used, self.nodes + nodes
        return points

    @staticmethod
    def _is_outdated(run: "_Run", cutoff: float) -> bool:
        """A cutoff often limits what a big M or a prohibitive cost left open."""
        return not run.is_exact and cutoff < run.cutoff and (run.is_finished or run.cutoff == math.inf)


class _Run:
    """One SCIP on the points that cost less than `cutoff`."""

    def __init__(self, prepared: Prepared, cutoff: float, seed: int) -> None:
        self.cutoff, self._prepared = cutoff, prepared
        self.is_finished = self.is_exact = self.is_trusted = prepared.milp.is_crossed
        self.has_lapsed = False
        self.bound = cutoff if self.is_finished else -math.inf
        self._seconds, self._nodes = 0.0, 0
        if not self.is_finished:
            milp = without_huge_limits(prepared.milp)
            scip = ScipModel(milp, light=False, seed=seed)
            ray, is_bounded = (None, False) if wild_rows(milp).any() else steepest_ray(milp, _RAY_SECONDS)
            costs, self._constant = capped(milp.costs, milp.lower, milp.upper) or (milp.costs, 0.0)
            if ray is not None:  # the model is unbounded or has no point, so any point will do
                costs, self._constant = np.zeros(len(costs)), -math.inf
            self._constant += prepared.constant
            scip.pose(costs, milp.lower, milp.upper)
            self.is_trusted = is_bounded or ray is not None
            self.is_exact = ray is not None or (is_bounded and costs is milp.costs and not scip.doubt)
            self._scip = Background(scip)

    def advance(
        self, cutoff: float, hint: Vector | None, seconds: float, goes_on: Callable[[], bool]
    ) -> tuple[list[Vector], float, int]:
        """With the seconds and the nodes since the last turn."""
        if self.is_finished:
            return [], 0.0, 0
        scip, constant = self._scip, self._constant
        scip.tell(cutoff - constant, None if hint is None else self._prepared.translated(hint))
        points = scip.run(seconds, goes_on)
        if scip.has_ended:
            points = scip.run(0.0, goes_on) or points
            self.is_finished, self.has_lapsed = scip.is_finished, not scip.is_finished
        if self.is_trusted:
            self.bound = cutoff if scip.bound >= cutoff - constant else scip.bound + constant
        used, nodes = scip.seconds - self._seconds, scip.nodes - self._nodes
        self._seconds, self._nodes = self._seconds + used, self._nodes + nodes
        return [self._prepared.restored(point) for point in points], used, max(0, nodes)
