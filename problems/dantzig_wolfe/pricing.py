"""Chooses each block's pricer: a dynamic programme, the compiled branch-and-bound, or SCIP."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import distbb
from distbb.compiling.decorators import plain_kernel
from distbb.milp import Answer, Milp, RepeatedSolver, Vector

from .. import _small_milp
from .._small_milp import Job, SmallMilp, Stack, Workspace
from .knapsack import KnapsackPricer

_POINTS = 5
_SMALL_SECONDS, _TRIAL_SECONDS = 0.4, 0.001
_SCIP_SECONDS = 0.01
"""In less than this, SCIP cannot even take a block in."""
_MOST_SCIPS = 300
"""Each takes a megabyte or more. Any further block gets a new one for each request."""


class Pricers:
    """A worker's, for all blocks. What one block shows of the compiled search is taken to hold for the others."""

    def __init__(self, blocks: Sequence[Milp]) -> None:
        self._blocks = blocks
        self._knapsacks: dict[int, KnapsackPricer | None] = {}
        self._brief: dict[int, _BriefPricer] = {}
        self._solvers: dict[int, RepeatedSolver] = {}
        self._small: dict[int, SmallMilp] = {}
        self._with_scip: set[int] = set()
        self._workspace = Workspace()
        self._solved = self._given_up = 0

    def price(self, request: distbb.Pricing) -> distbb.Priced:
        index, block = request.block, self._blocks[request.block]
        if request.seconds <= 0:
            return distbb.Priced([], -math.inf)
        if index not in self._knapsacks:
            self._knapsacks[index] = KnapsackPricer.recognise(block)
        if (knapsack := self._knapsacks[index]) is not None:
            return knapsack.price(request)
        if request.seconds < _SCIP_SECONDS and SmallMilp.fits(block):
            if index not in self._brief:
                self._brief[index] = _BriefPricer(block, self._workspace)
            return self._brief[index].price(request)
        if index not in self._solvers:
            self._solvers[index] = RepeatedSolver(block, partial(self._search_small, index))
        points, bound, ray = self._solvers[index].solve(
            request.costs, request.lower, request.upper, request.seconds, request.target, _POINTS
        )
        if len(self._with_scip) > _MOST_SCIPS:
            self._with_scip.remove(index)
            del self._solvers[index]
        return distbb.Priced(points, bound, [] if ray is None else [ray])

    def _search_small(self, block: int, posed: Milp, seconds: float, cutoff: float) -> Answer | None:
        """While it fails too often it gets only a moment for each request, in which it may succeed again."""
        if SmallMilp.fits(posed):
            if block not in self._small:
                self._small[block] = SmallMilp(posed, search, self._workspace)
            is_reliable = self._given_up <= 2 + self._solved / 2
            seconds = min(seconds, _SMALL_SECONDS if is_reliable else _TRIAL_SECONDS)
            points, bound, is_finished = self._small[block].solve(posed, seconds, cutoff)
            self._solved += is_finished
            self._given_up += is_reliable and not is_finished
            if is_finished and bound > -math.inf:
                return Answer(points, bound)
        self._with_scip.add(block)
        return None


class _BriefPricer:
    """The compiled search alone, on the block as it is. Its bound is proved wherever it stops."""

    def __init__(self, block: Milp, workspace: Workspace) -> None:
        self._block, self._search = block, SmallMilp(block, search, workspace)
        self._latest: list[Vector] = []

    def price(self, request: distbb.Pricing) -> distbb.Priced:
        posed = replace(self._block, costs=request.costs, lower=request.lower, upper=request.upper)
        known = [point for point in self._latest if ((posed.lower <= point) & (point <= posed.upper)).all()]
        cutoff = float(posed.costs @ known[0]) if known else math.inf
        points, bound, _ = self._search.solve(posed, request.seconds, cutoff)
        self._latest = (points or known)[:1]
        return distbb.Priced(self._latest + [p for p in points[1:_POINTS] if posed.costs @ p < request.target], bound)


@plain_kernel
def search(job: Job, stack: Stack, cutoff: float, pivots: int) -> tuple[float, int, bool]:
    """This package's own compiled copy."""
    return _small_milp.search(job, stack, cutoff, pivots)
