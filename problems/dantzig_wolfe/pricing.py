"""Prices any block with SCIP."""

import math
from dataclasses import replace

import numpy as np

import distbb

from .milp import Milp
from .relaxation import steepest_ray
from .scip import ScipModel

_FIRST_NODES = 30
_POINTS = 5


class ScipPricer:
    def __init__(self, block: Milp) -> None:
        self._block = block
        self._scip = ScipModel(block, light=True)

    def price(self, request: distbb.Pricing) -> distbb.Priced:
        scip, costs, lower, upper = self._scip, request.costs, request.lower, request.upper
        ray = None
        if not self._block.is_boxed:
            ray = steepest_ray(replace(self._block, costs=costs, lower=lower, upper=upper), request.seconds)
        if ray is not None:  # a ray is of use only if the block has a point at all
            scip.pose(np.zeros(len(costs)), lower, upper)
            scip.solve(request.seconds)
            if scip.bound == math.inf:
                return distbb.Priced([], math.inf)
            return distbb.Priced(scip.points(1, math.inf), -math.inf, [ray])
        scip.pose(costs, lower, upper)
        # A short search is the heuristic. It goes on to the end only if that finds nothing of use.
        if not scip.solve(request.seconds, _FIRST_NODES):
            best = scip.points(1, math.inf)
            if not best or costs @ best[0] >= request.target:
                scip.solve(request.seconds)
        return distbb.Priced(scip.points(_POINTS, request.target), scip.bound)
