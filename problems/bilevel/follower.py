"""Solves the follower's problem, and finds the extremes among its optimal replies."""

import math
import time
from dataclasses import replace

import numpy as np
from scipy import sparse

import distbb
from distbb.milp.arrays import Answer, Milp, Vector
from distbb.milp.taming import is_huge, is_tame
from distbb.milp.tightening import implied_limits, within
from distbb.milp.tolerances import FEASIBLE, ROUNDING

from .._models.check import TERM_NOISE
from .._small_milp import Room, SmallMilp
from .kernels import solve_small
from .levels import Levels
from .relaxation import Relaxation

_SMALL_SECONDS, _RAY_SECONDS = 0.5, 5.0
_REMEMBERED_NUMBERS = 8_000_000


class OutOfTime(Exception):
    """A MILP was not solved in the time given."""


class Repeated:
    """One matrix with other costs and sides: by the compiled search while that finishes, else by the checked SCIP."""

    def __init__(self, milp: Milp, room: Room) -> None:
        self.milp = milp
        self._small = SmallMilp(milp, solve_small, room) if SmallMilp.fits(milp) and is_tame(milp) else None
        self._solved = self._given_up = 0

    def solve(self, costs: Vector, lower: Vector, upper: Vector, seconds: float, known: Vector | None = None) -> Answer:
        """The proven optimum, or no point, or a ray. `known` is a feasible point."""
        posed, deadline = replace(self.milp, costs=costs, row_lower=lower, row_upper=upper), time.monotonic() + seconds
        if posed.is_crossed:
            return Answer([], math.inf)
        fallback = [] if known is None else [known]
        cutoff = math.inf if known is None else float(costs @ known)
        if (
            self._small is not None
            and self._given_up <= 2 + self._solved
            and not is_huge(np.append(lower, upper)).any()
        ):
            points, bound, is_finished = self._small.solve(posed, min(seconds, _SMALL_SECONDS), cutoff)
            if is_finished and _is_proved(answer := Answer(points[:1] or fallback, bound), costs):
                self._solved += 1
                return answer
            self._given_up += 1
        from distbb.milp import search

        answer = search.solve(posed, max(0.0, deadline - time.monotonic()))
        answer = answer._replace(points=sorted([*answer.points, *fallback], key=costs.dot))
        if (answer.ray is not None and answer.points) or _is_proved(answer, costs):
            return answer
        raise OutOfTime if time.monotonic() >= deadline else distbb.Unresolved


def _is_proved(answer: Answer, costs: Vector) -> bool:
    if not answer.points:
        return answer.bound == math.inf
    value = float(costs @ answer.points[0])
    return answer.bound >= value - FEASIBLE / 5 * max(1.0, abs(value))


class Follower:
    """Points have all variables, of which it reads the leader's."""

    def __init__(self, levels: Levels, relaxation: Relaxation) -> None:
        self._variables, rows = (
            np.flatnonzero(levels.replies),
            np.flatnonzero(levels.obeyed & levels.holds(levels.replies)),
        )
        milp, leads = levels.milp, ~levels.replies
        self._tenders = milp.with_entries(milp.matrix.data * leads[milp.matrix.indices])[rows]
        # The leader's rows may limit the leader's variables here, but never the follower's.
        lower, upper = np.where(leads, levels.limits, (milp.lower, milp.upper))
        own = replace(milp, lower=lower, upper=upper).part(rows, np.arange(len(leads)))
        own = within(own, *implied_limits(own, keep_all=True)).part(np.arange(len(rows)), self._variables)
        self._costs, room = relaxation.follower_costs[self._variables], Room()
        self._problem = Repeated(own, room)
        self._ties = Repeated(
            own.with_rows(sparse.csr_array(self._costs[None]), *np.array([[-np.inf], [np.inf]])), room
        )
        self._replies: dict[bytes, Vector | None] = {}
        strict = rows[(levels.whole_leeway[:, rows] < FEASIBLE).any(axis=0)]
        self._strict, leeway = milp.matrix[strict], levels.whole_leeway[:, strict]
        self._strict_sides = milp.row_lower[strict] - leeway[0], milp.row_upper[strict] + leeway[1]
        self._capacity = _REMEMBERED_NUMBERS // (len(rows) + len(self._variables) + 30)

    @property
    def has_no_optimum(self) -> bool:
        """A direction in which it gains for ever is the same whatever the leader does."""
        if self._problem.milp.is_boxed:
            return False
        from distbb.milp.linear import steepest_ray

        return steepest_ray(replace(self._problem.milp, costs=self._costs), _RAY_SECONDS)[0] is not None

    def reply(self, point: Vector, seconds: float, is_feasible: bool = False) -> Vector | None:
        """The point with an optimal reply; None if there is none. `is_feasible` vouches for the point's own reply."""
        if not len(self._variables):
            return point
        tenders, problem = self._tenders @ point + 0.0, self._problem
        if tenders.tobytes() not in self._replies:
            sides = problem.milp.row_lower - tenders, problem.milp.row_upper - tenders
            points, _, ray = problem.solve(
                self._costs, *sides, seconds, point[self._variables] if is_feasible else None
            )
            if points and ray is None:
                self._require_rows(self._with(point, points[0]))
            self._remember(tenders, points[0] if points and ray is None else None)
        return None if (reply := self._replies[tenders.tobytes()]) is None else self._with(point, reply)

    def learn(self, answered: Vector) -> None:
        self._remember(self._tenders @ answered + 0.0, answered[self._variables])

    def is_optimal(self, point: Vector, answered: Vector) -> bool:
        """A continuous variable's noise excuses only its own term, so a large penalty hides no other."""
        own, best = point[self._variables], answered[self._variables]
        noise = np.minimum(np.abs(own - best), FEASIBLE / 2) * ~self._problem.milp.integer
        return bool(self._costs @ (own - best) <= np.abs(self._costs) @ (noise + 100 * ROUNDING * np.abs(best)))

    def worst(self, answered: Vector, costs: Vector, seconds: float) -> Vector | None:
        """The point with the optimal reply in which `costs` are greatest; None if they have no end."""
        if not (costs := costs[self._variables]).any():
            return answered
        tenders, known, milp = self._tenders @ answered, answered[self._variables], self._problem.milp
        most = self._costs @ known + ROUNDING * np.abs(self._costs * known).sum()
        sides = np.append(milp.row_lower - tenders, -np.inf), np.append(milp.row_upper - tenders, most)
        points, _, ray = self._ties.solve(-costs, *sides, seconds, known)
        if ray is not None:
            return None
        self._require_rows(extreme := self._with(answered, points[0]))
        return extreme

    def _require_rows(self, answered: Vector) -> None:
        """A reply that holds only by a solver's tolerance may be better than any true one, and so proves nothing."""
        if self._strict.shape[0]:
            used, (lower, upper) = self._strict @ answered, self._strict_sides
            excess = np.maximum(lower - used, used - upper)
            if excess.max() > 0 and (excess > TERM_NOISE * (abs(self._strict) @ np.abs(answered))).any():
                raise distbb.Unresolved

    def _remember(self, tenders: Vector, reply: Vector | None) -> None:
        if len(self._replies) >= self._capacity:
            self._replies = dict([*self._replies.items()][self._capacity // 2 + 1 :])
        self._replies[tenders.tobytes()] = reply

    def _with(self, point: Vector, reply: Vector) -> Vector:
        point = point.copy()
        point[self._variables] = reply
        return point
