"""Solves the follower's problem exactly, and finds the extremes among its optimal replies."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from distbb.milp import FEASIBLE, Mask, Vector, implied_limits, within

from .._small_milp import Workspace
from .exact import ENDLESS, Exact, Matrix, Rationals, exactly, rationals
from .levels import Levels
from .presolve import Program
from .rationals import Rational
from .repeated import OutOfTime, Repeated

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
        self._box, self._room = (own.lower[levels.replies], own.upper[levels.replies]), Workspace()
        self._problem = Repeated(self._model, self._room, self._box)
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
        posed, own = self._tied(answered), point[self._replies]
        reach, size = FEASIBLE * np.maximum(1.0, np.abs(own)) * ~posed.integer, len(own)
        lower, upper = posed.lower.copy(), posed.upper.copy()
        lower[:size] = np.maximum(lower[:size], exactly(own - reach))
        upper[:size] = np.minimum(upper[:size], exactly(own + reach))
        known = answered[self._replies]
        return self._ties.solve(posed.within(lower, upper), 0 * self._costs, seconds, known).point is not None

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
    def _ties(self) -> Repeated:
        return Repeated(self._model.with_rows(Matrix.of_row(self._costs)), self._room, self._box)

    @cached_property
    def _cone(self) -> Repeated:
        size = len(self._costs)
        reach = rationals([1] * size + [ENDLESS] * len(self._tenders.units))
        return Repeated(Exact(self._model.matrix, np.zeros(size, bool), -reach, reach), self._room)

    def _tied(self, answered: Rationals) -> Exact:
        """The model whose points are the replies as good as this one."""
        posed = self._ties.model.shifted(np.append(self._tenders.times(answered[self._links]), 0))
        posed.upper[-1] = self._costs @ answered[self._replies]
        return posed

    def _remember(self, tenders: tuple[Rational, ...], reply: Rationals | None) -> None:
        if len(self._known) >= self._capacity:
            self._known = dict([*self._known.items()][self._capacity // 2 + 1 :])
        self._known[tenders] = reply
