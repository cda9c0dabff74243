"""What linking values are worth if every optimal reply must be feasible, and the dearest one counts."""

import math

import numpy as np

import distbb
from distbb.milp.arrays import Answer, Vector
from distbb.milp.tightening import within
from distbb.milp.tolerances import FEASIBLE, ROUNDING

from .._models.check import TERM_NOISE
from .._small_milp import Room
from .follower import Follower, Repeated
from .levels import Levels


class Pessimist:
    def __init__(self, levels: Levels, follower: Follower) -> None:
        self._levels, self._follower, milp = levels, follower, levels.milp
        self._rows = np.flatnonzero(~(levels.obeyed & levels.holds(levels.replies)))
        self._free = np.flatnonzero(~levels.replies & ~levels.links)
        self._matrix = milp.matrix[self._rows]
        self._leeway = levels.whole_leeway[:, self._rows]
        self._coupling = np.flatnonzero(levels.holds(levels.replies)[self._rows])
        rest = within(milp, *levels.limits)
        self._rest = Repeated(rest.part(self._rows, self._free), Room()) if len(self._free) else None
        """The leader's choice of the variables that the follower does not feel."""

    @staticmethod
    def matters(levels: Levels) -> bool:
        """Not if no row couples the levels, and replies that tie for the follower tie for the leader."""
        own, theirs = levels.milp.costs[levels.replies], levels.follower_costs[levels.replies]
        if (~levels.obeyed & levels.holds(levels.replies)).any():
            return True
        if not theirs.any():
            return bool(own.any())
        largest = np.abs(theirs).argmax()
        return not np.array_equal(own * theirs[largest], theirs * own[largest])

    def solve(self, answered: Vector, seconds: float) -> Answer:
        """The leader's best point with these linking values, which holds the worst reply."""
        costs = self._levels.milp.costs
        if (found := self._room_left(answered, seconds)) is None:
            return Answer([], math.inf)
        point, lower, upper = found
        if self._rest is None:
            holds = self._has_room(point, lower, upper, FEASIBLE / 10)
            return Answer([point], float(costs @ point)) if holds else Answer([], math.inf)
        is_tight = (lower > upper) & (lower <= upper + FEASIBLE / 10)
        points, bound, ray = self._rest.solve(costs[self._free], np.where(is_tight, upper, lower), upper, seconds)
        bound += float(costs @ point)
        for chosen in points[:1]:
            point[self._free] = chosen
        return Answer([point] if points else [], bound, ray)

    def require_worst(self, point: Vector, answered: Vector, seconds: float) -> None:
        if (found := self._room_left(answered, seconds)) is None:
            raise distbb.Infeasible("the follower's optimal replies have no worst")
        costs, (worst, lower, upper) = self._levels.milp.costs * self._levels.replies, found
        if costs @ (worst - point) > FEASIBLE * max(1.0, abs(float(costs @ point))):
            raise distbb.Infeasible("an optimal reply costs the leader more")
        used = self._matrix[:, self._free] @ point[self._free]
        if not self._has_room(point, lower - used, upper - used, FEASIBLE * np.maximum(1.0, np.abs(used))):
            raise distbb.Infeasible("an optimal reply breaks a row of the leader")

    def _has_room(self, point: Vector, lower: Vector, upper: Vector, tolerance: Vector | float) -> bool:
        """Whether 0 lies between what is left of each row's sides."""
        excess = np.array([lower, -upper])
        if (excess > tolerance).any():
            return False
        excess -= self._leeway
        return bool((excess <= 0).all() or (excess <= TERM_NOISE * (abs(self._matrix) @ np.abs(point))).all())

    def _room_left(self, answered: Vector, seconds: float) -> tuple[Vector, Vector, Vector] | None:
        """The point with the worst reply, and the sides that all optimal replies leave to the free variables."""
        milp, answered = self._levels.milp, answered.copy()
        answered[self._free] = 0.0
        sides = milp.row_lower[self._rows], milp.row_upper[self._rows]
        left = [side - self._matrix @ answered for side in sides]
        for row in self._coupling:
            entries = self._matrix[[row]].toarray()[0]
            for at, way in enumerate((-1.0, 1.0)):
                if math.isfinite(sides[at][row]):
                    if (extreme := self._follower.worst(answered, way * entries, seconds)) is None:
                        return None
                    left[at][row] = sides[at][row] - entries @ extreme + way * ROUNDING * abs(entries) @ abs(extreme)
        worst = self._follower.worst(answered, milp.costs, seconds)
        return None if worst is None else (worst, left[0], left[1])
