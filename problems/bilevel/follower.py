"""Solves the follower's problem exactly, and finds the extremes among its optimal replies."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

import distbb
from distbb.milp import FEASIBLE, Mask, Vector, implied_limits, within

from .._models.check import TERM_NOISE
from .exact import INFINITY, Exact, Matrix, Rationals, exactly, rationals
from .exact_solver import ExactSolver, OutOfTime
from .levels import Levels
from .presolve import Program
from .rationals import Rational

_RAY_SECONDS = 5.0
_REMEMBERED_NUMBERS = 4_000_000


class Follower:
    """An *answered* point is exact. It holds the linking values and a reply, and 0 for the leader's other variables."""

    def __init__(self, levels: Levels, program: Program) -> None:
        self._replies, self._links = levels.replies, levels.links
        self._rows = levels.obeyed & levels.holds(levels.replies)
        self._tenders = program.model.matrix.part(self._rows, levels.links)
        self._model, self._costs = program.model.part(self._rows, levels.replies), program.follower_costs[self._replies]
        # The leader's rows may limit the leader's variables here, but never the follower's.
        milp = levels.milp
        lower, upper = np.where(levels.replies, (milp.lower, milp.upper), levels.limits)
        own = replace(milp, lower=lower, upper=upper).part(np.flatnonzero(self._rows), np.arange(len(lower)))
        own = within(own, *implied_limits(own, keep_all=True))
        self._box = own.lower[levels.replies], own.upper[levels.replies]
        self._problem = ExactSolver(self._model, self._box)
        self._known: dict[tuple[Rational, ...], Rationals | None] = {}
        self._capacity = _REMEMBERED_NUMBERS // (len(self._model.lower) + 30)

    @property
    def has_no_optimum(self) -> bool:
        """A direction in which it gains for ever is the same whatever the leader does."""
        if np.isfinite(self._box).all():
            return False
        try:
            return self.direction(np.ones((2, len(self._replies) + len(self._rows)), bool), _RAY_SECONDS) is not None
        except OutOfTime:
            return False

    def reply(self, point: Vector, seconds: float, is_feasible: bool = False) -> Rationals | None:
        """The point answered optimally; None if it cannot be. `is_feasible` says that its own reply is worth a try."""
        answered = np.zeros(len(point), object)
        answered[self._links] = exactly(point[self._links])
        if (key := tuple(tenders := self._tenders.times(answered[self._links]))) not in self._known:
            known = exactly(point[self._replies]) if is_feasible else None
            best = self._problem.solve(self._model.shifted(tenders), self._costs, seconds, known)
            self._remember(key, best.point if best.ray is None else None)
        if (reply := self._known[key]) is None:
            return None
        answered[self._replies] = reply
        return answered

    def learn(self, answered: Rationals) -> None:
        self._remember(tuple(self._tenders.times(answered[self._links])), answered[self._replies])

    def direction(self, is_tight: Mask, seconds: float) -> Rationals | None:
        """One in which a linear follower gains, and which nears none of these lower and upper limits of quantities."""
        cone, kept = self._cone.model, np.append(self._replies, self._rows)
        is_tight = is_tight[:, kept] & [self._model.lower > -np.inf, self._model.upper < np.inf]
        posed = cone.within(np.where(is_tight[0], 0, cone.lower), np.where(is_tight[1], 0, cone.upper))
        if (found := self._cone.solve(posed, self._costs, seconds, cutoff=0).point) is None:
            return None
        direction = np.zeros(len(self._replies), object)
        direction[self._replies] = found
        return direction

    def is_near_a_tie(self, point: Vector, answered: Rationals, seconds: float) -> bool:
        """Whether an optimal reply differs from the point's only by the tolerance on continuous variables."""
        reach = FEASIBLE * np.maximum(1.0, np.abs(own := point[self._replies])) * ~self._model.integer
        posed = self._tied(answered).narrowed(np.arange(len(own)), exactly(own - reach), exactly(own + reach))
        return self._ties.solve(posed, 0 * self._costs, seconds, answered[self._replies]).point is not None

    def worst(self, answered: Rationals, costs: Rationals, seconds: float) -> Rationals | None:
        """The point with the optimal reply in which `costs` are greatest; None if they have no end."""
        if not (costs := costs[self._replies]).any():
            return answered
        best = self._ties.solve(self._tied(answered), -costs, seconds, answered[self._replies])
        if best.ray is not None:
            return None
        extreme = answered.copy()
        extreme[self._replies] = best.point
        return extreme

    @cached_property
    def _ties(self) -> ExactSolver:
        return ExactSolver(self._model.with_rows(Matrix.of_row(self._costs)), self._box)

    @cached_property
    def _cone(self) -> ExactSolver:
        size = len(self._costs)
        reach = rationals([1] * size + [INFINITY] * len(self._tenders.units))
        return ExactSolver(Exact(self._model.matrix, np.zeros(size, bool), -reach, reach))

    def _tied(self, answered: Rationals) -> Exact:
        """The model whose points are the replies as good as this one."""
        posed = self._ties.model.shifted(np.append(self._tenders.times(answered[self._links]), 0))
        posed.upper[-1] = self._costs @ answered[self._replies]
        return posed

    def _remember(self, tenders: tuple[Rational, ...], reply: Rationals | None) -> None:
        if len(self._known) >= self._capacity:
            self._known = dict([*self._known.items()][self._capacity // 2 + 1 :])
        self._known[tenders] = reply


class WorstReplies:
    """What linking values are worth if every optimal reply must be feasible, and the dearest one counts."""

    def __init__(self, levels: Levels, program: Program, follower: Follower) -> None:
        self._levels, self._costs, self._follower = levels, program.costs, follower
        rows = ~(levels.obeyed & levels.holds(levels.replies))
        self._free = ~levels.replies & ~levels.links
        self._own = program.model.part(rows, np.ones(len(self._free), bool))
        self._coupling = np.flatnonzero(levels.holds(levels.replies)[rows])
        boxed = within(levels.milp, *levels.limits)
        box = boxed.lower[self._free], boxed.upper[self._free]
        self._rest = ExactSolver(program.model.part(rows, self._free), box)
        """The leader's choice of the variables that the follower does not depend on."""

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
