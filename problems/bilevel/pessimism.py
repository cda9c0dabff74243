"""What linking values are worth if every optimal reply must be feasible, and the dearest one counts."""

import math

import numpy as np

import distbb
from distbb.milp import FEASIBLE, Vector, within

from .._models.check import TERM_NOISE
from .._small_milp import Workspace
from .exact import Rationals, exactly
from .follower import Follower
from .levels import Levels
from .presolve import Program
from .repeated import Repeated


class Pessimist:
    def __init__(self, levels: Levels, program: Program, follower: Follower) -> None:
        self._levels, self._costs, self._follower = levels, program.costs, follower
        rows = ~(levels.obeyed & levels.holds(levels.replies))
        self._free = ~levels.replies & ~levels.links
        self._own = program.model.part(rows, np.ones(len(self._free), bool))
        self._coupling = np.flatnonzero(levels.holds(levels.replies)[rows])
        boxed = within(levels.milp, *levels.limits)
        box = boxed.lower[self._free], boxed.upper[self._free]
        self._rest = Repeated(program.model.part(rows, self._free), Workspace(), box)
        """The leader's choice of the variables that the follower does not feel."""

    @staticmethod
    def matters(levels: Levels, program: Program) -> bool:
        """Not if no row couples the levels, and replies that tie for the follower tie for the leader."""
        own, theirs = program.costs[levels.replies], program.follower_costs[levels.replies]
        if (~levels.obeyed & levels.holds(levels.replies)).any():
            return True
        if not theirs.any():
            return bool(own.any())
        largest = np.abs(theirs).argmax()
        return not np.array_equal(own * theirs[largest], theirs * own[largest])

    def solve(self, answered: Rationals, seconds: float) -> Rationals | None:
        """The leader's best point with these linking values, which holds the worst reply."""
        if (extremes := self._extremes(answered, seconds)) is None:
            return None
        (worst, least, most), model = extremes, self._rest.model
        unused = np.zeros(len(model.integer), object)
        posed = model.within(model.lower - np.append(unused, least), model.upper - np.append(unused, most))
        best = self._rest.solve(posed, self._costs[self._free], seconds, is_leaders=True)
        if best.point is None:
            return None
        if best.ray is not None:
            raise distbb.Unbounded
        point = worst.copy()
        point[self._free] = best.point
        return point

    def require_worst(self, point: Vector, answered: Rationals, seconds: float) -> None:
        if (extremes := self._extremes(answered, seconds)) is None:
            raise distbb.Infeasible("the follower's optimal replies have no worst")
        (worst, least, most), costs = extremes, self._levels.milp.costs * self._levels.replies
        size = max(1.0, abs(float(self._levels.milp.costs @ point)))
        allowed = FEASIBLE * size + TERM_NOISE * np.abs(costs * point).sum()
        if costs @ (worst.astype(float) - point) > allowed:
            raise distbb.Infeasible("an optimal reply costs the leader more")
        matrix, (lower, upper) = self._own.matrix, self._own.float_limits()
        used, noise = matrix.times(exactly(point * self._free)), TERM_NOISE * (abs(matrix.as_csr()) @ np.abs(point))
        for way, extreme, sides in ((-1, least, lower[len(point) :]), (1, most, upper[len(point) :])):
            reached = np.asarray((extreme + used) / matrix.units, np.float64)
            if (way * (reached - sides) > noise + FEASIBLE * np.maximum(1.0, np.abs(reached))).any():
                raise distbb.Infeasible("an optimal reply breaks a row of the leader")

    def _extremes(self, answered: Rationals, seconds: float) -> tuple[Rationals, Rationals, Rationals] | None:
        """The point with the worst reply, and the least and the most that optimal replies use of the leader's rows."""
        matrix, size = self._own.matrix, len(answered)
        least = matrix.times(answered)
        most = least.copy()
        for row in self._coupling:
            entries = matrix.weighed((np.arange(len(least)) == row).astype(int).astype(object))
            for way, sides, used in ((-1, self._own.lower, least), (1, self._own.upper, most)):
                if abs(sides[size + row]) < math.inf:
                    if (extreme := self._follower.worst(answered, way * entries, seconds)) is None:
                        return None
                    used[row] = entries @ extreme
        worst = self._follower.worst(answered, self._costs, seconds)
        return None if worst is None else (worst, least, most)
