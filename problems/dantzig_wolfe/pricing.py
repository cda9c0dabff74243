"""Prices any block with SCIP."""

import distbb
from distbb.milp.arrays import Milp
from distbb.milp.repeated import RepeatedSolver

_POINTS = 5


class ScipPricer:
    def __init__(self, block: Milp) -> None:
        self._solver = RepeatedSolver(block)

    def price(self, request: distbb.Pricing) -> distbb.Priced:
        points, bound, ray = self._solver.solve(
            request.costs, request.lower, request.upper, request.seconds, request.target, _POINTS
        )
        return distbb.Priced(points, bound, [] if ray is None else [ray])
