"""The master problem with whole variables, in the compiled search, whose nodes are thirty times faster than an LP's.

It has one variable for all the recourse. Each of its cuts is a sum of one cut for each part.
"""

import math
import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from distbb.milp import SOLVER, Milp, Vector

from .._pacing import Budget
from .._small_milp import Outcome, SmallMilp, Workspace
from .kernels import search
from .master import FEASIBILITY, Master, Solved, values_at

_SECONDS, _FIRST_CREDIT, _REWARD = 1.0, 2.0, 2.0
_CUTS, _REMEMBERED, _SEARCHES = 12, 500, 8


class WholeMaster:
    """A search that ends earns twice its time, and one that does not earns none. Its owner adds to the `budget`."""

    def __init__(self, first: Milp, master: Master) -> None:
        self._first, self._master, self._workspace = first, master, Workspace()
        self._cuts = np.empty((0, len(first.costs) + 2))
        self.budget = Budget(_FIRST_CREDIT)

    def solve(self, lower: Vector, upper: Vector, solved: Solved, cutoff: float, time_left: float) -> Outcome:
        """Within limits whose LP has been `solved`. If it is finished, its point is the best by all known cuts."""
        assert solved.point is not None
        first, began = replace(self._first, lower=lower, upper=upper), time.thread_time()
        cells = (len(first.row_lower) + _CUTS + _SEARCHES) * len(lower)
        if self.budget.credit <= 0 or not first.is_boxed or cells > SmallMilp.MOST_CELLS:
            return Outcome([], -math.inf, False)
        values = values_at(self._cuts, solved.point)
        cuts = np.concatenate([self._master.summed_by_duals(), self._cuts[np.argsort(-values)[:_CUTS]]])
        for _ in range(_SEARCHES):
            milp, seconds = _with_cuts(first, cuts), min(_SECONDS, time_left - (time.thread_time() - began))
            points, bound, is_finished = SmallMilp(milp, search, self._workspace).solve(milp, max(seconds, 0.0), cutoff)
            if not (points and is_finished):
                break
            plan, cost = points[0][:-1], points[0][-1]
            tightest = self._master.summed_at(plan)
            excess = values_at(tightest, plan) - np.where(tightest[:, 0] == FEASIBILITY, 0.0, cost)
            if is_finished := excess.max() <= SOLVER * max(1.0, abs(cost)):
                break
            cuts = np.concatenate([cuts, tightest[excess > 0]])
            self._cuts = np.concatenate([self._cuts, tightest[:1]])[-_REMEMBERED:]
        self.budget.spend((time.thread_time() - began) * (1 - _REWARD * is_finished))
        self.budget.credit = min(self.budget.credit, _FIRST_CREDIT)
        return Outcome([point[:-1] for point in points[:1]], bound, bool(is_finished))


def _with_cuts(first: Milp, cuts: Vector) -> Milp:
    """The last variable is the recourse's cost, within limits that lose nothing."""
    is_cost, ends = cuts[:, 0] != FEASIBILITY, (cuts[:, 2:] * first.lower, cuts[:, 2:] * first.upper)
    least, most = ((cuts[:, 1] + end(*ends).sum(axis=1))[is_cost].max() for end in (np.minimum, np.maximum))
    margin = 1.0 + SOLVER * (abs(least) + abs(most))
    matrix = np.block([[first.matrix.toarray(), np.zeros((len(first.row_lower), 1))], [-cuts[:, 2:], is_cost[:, None]]])
    return Milp(
        costs=np.append(first.costs, 1.0),
        lower=np.append(first.lower, least - margin),
        upper=np.append(first.upper, most + margin),
        integer=np.append(first.integer, False),
        matrix=sparse.csr_array(matrix),
        row_lower=np.append(first.row_lower, cuts[:, 1]),
        row_upper=np.append(first.row_upper, np.full(len(cuts), np.inf)),
    )
