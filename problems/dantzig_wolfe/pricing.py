"""Chooses each block's pricer: a dynamic programme, the compiled branch-and-bound, or SCIP."""

import math
from collections.abc import Sequence
from functools import partial

import distbb
from distbb.milp.arrays import Answer, Milp
from distbb.milp.repeated import RepeatedSolver

from .._small_milp import Room, SmallMilp
from .knapsack import KnapsackPricer
from .small_blocks import search

_POINTS = 5
_SMALL_SECONDS = 0.4


class Pricers:
    """A worker's, for all blocks. What one block shows of the compiled search is taken to hold for the others."""

    def __init__(self, blocks: Sequence[Milp]) -> None:
        self._blocks = blocks
        self._pricers: dict[int, KnapsackPricer | RepeatedSolver] = {}
        self._small: dict[int, SmallMilp] = {}
        self._room = Room()
        self._solved = self._given_up = 0

    def price(self, request: distbb.Pricing) -> distbb.Priced:
        if (pricer := self._pricers.get(request.block)) is None:
            block, shortcut = self._blocks[request.block], partial(self._search_small, request.block)
            pricer = self._pricers[request.block] = KnapsackPricer.recognise(block) or RepeatedSolver(block, shortcut)
        if isinstance(pricer, KnapsackPricer):
            return pricer.price(request)
        points, bound, ray = pricer.solve(
            request.costs, request.lower, request.upper, request.seconds, request.target, _POINTS
        )
        return distbb.Priced(points, bound, [] if ray is None else [ray])

    def _search_small(self, block: int, posed: Milp, seconds: float, cutoff: float) -> Answer | None:
        if self._given_up > 2 + self._solved / 2 or not SmallMilp.fits(posed):
            return None
        if block not in self._small:
            self._small[block] = SmallMilp(posed, search, self._room)
        points, bound, is_finished = self._small[block].solve(posed, min(seconds, _SMALL_SECONDS), cutoff)
        self._solved += is_finished
        self._given_up += not is_finished
        return Answer(points, bound) if is_finished and bound > -math.inf else None
