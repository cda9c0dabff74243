"""Holds a point of the relaxation against the follower: offers the solution that follows, and says what was wrong."""

import math
import time

import numpy as np

import distbb
from distbb.milp.arrays import Answer, Vector
from distbb.milp.checks import broken_rows
from distbb.milp.tolerances import FEASIBLE, SLACK

from .._models.original import Original, Values
from .clauses import ClauseWriter
from .follower import Follower, OutOfTime
from .pessimism import Pessimist
from .presolve import Presolved
from .relaxation import Clause, Relaxation

_FIRST_PATIENCE, _FOR_EVER = 2.0, 1e7
_WORTH_SHARING = 0.002


class Judge:
    """Points and costs are those of the presolved program."""

    def __init__(self, original: Original, presolved: Presolved, is_pessimistic: bool) -> None:
        self._original, self._presolved = original, presolved
        self.levels = levels = presolved.levels
        self.relaxation = Relaxation(levels, presolved.units)
        self.writer, self.follower = ClauseWriter(levels, self.relaxation), Follower(levels, self.relaxation)
        self.constant = original.cost(presolved.fixed)
        self.patience = _FIRST_PATIENCE
        """The seconds for one MILP. SCIP hears no interrupt, so they grow only when they have been too few."""
        self._pessimist = Pessimist(levels, self.follower) if is_pessimistic and Pessimist.matters(levels) else None
        is_linear = not levels.milp.integer[levels.replies].any()
        self.counts_links = self._pessimist is not None or not is_linear or levels.has_finite_links
        """Whether the search goes through the linking values. If not, it goes through the follower's tight rows."""

    def cutoff(self, context: distbb.Context) -> float:
        return self._original.sign * context.cutoff - self.constant

    def threshold(self, context: distbb.Context) -> float:
        """The cutoff, less what rounding takes off the bound of a node that only ties with it."""
        cutoff = self.cutoff(context)
        return cutoff - SLACK * max(1.0, abs(cutoff + self.constant)) if cutoff < math.inf else cutoff

    def seconds(self, context: distbb.Context) -> float:
        return min(self.patience, context.time_left)

    def examine(self, point: Vector, is_feasible: bool, context: distbb.Context) -> list[Clause]:
        """The linking variables are whole where they must be. `is_feasible` says that all are, and all rows hold."""
        started = time.monotonic()
        if (answered := self.follower.reply(point, self.seconds(context), is_feasible)) is None:
            if not self.counts_links:
                raise distbb.Unresolved
            return [self.writer.other_than(point)]
        if self.counts_links and time.monotonic() - started > _WORTH_SHARING:
            context.share(answered)
        clauses = [self.writer.of_reply(answered)] if self.counts_links else []
        if is_feasible and self.follower.is_optimal(point, answered):
            answered = point
        elif not self.counts_links:
            clauses.append(self.writer.of_direction(point, answered))
        if self._is_promising(answered, context):
            if self._pessimist is None:
                self._offer(answered, context)
            else:
                clauses.append(self.settle(answered, context))
        return clauses

    def heard(self, context: distbb.Context) -> list[Clause]:
        """From the replies that other workers found."""
        for answered in (replies := context.shared()):
            self.follower.learn(answered)
        return [self.writer.of_reply(answered) for answered in replies]

    def settle(self, point: Vector, context: distbb.Context) -> Clause:
        """Offer the best solution with this point's linking values. Only then does the clause hold."""
        seconds = self.seconds(context)
        if (answered := self.follower.reply(point, seconds)) is not None:
            solve = self._best_tie if self._pessimist is None else self._pessimist.solve
            points, bound, ray = solve(answered, seconds)
            if ray is not None and points:
                raise distbb.Unbounded
            for best in points[:1]:
                self._offer(best, context)
            cutoff = self.cutoff(context)
            if bound < cutoff - (FEASIBLE * max(1.0, abs(cutoff + self.constant)) if cutoff < math.inf else 0.0):
                raise distbb.Unresolved
        return self.writer.other_than(point)

    def require_reply(self, solution: Values) -> None:
        """Raises `Infeasible` unless the follower answers so."""
        whole = self._original.point(solution)
        point = whole[self._presolved.kept]
        try:
            answered = self.follower.reply(point, _FOR_EVER)
            is_reply = answered is not None and self.follower.is_optimal(point, answered)
            if not (is_reply and np.allclose(self._presolved.restored(point), whole, rtol=0, atol=FEASIBLE)):
                raise distbb.Infeasible("the follower has a better reply")
            if self._pessimist is not None and answered is not None:
                self._pessimist.require_worst(point, answered, _FOR_EVER)
        except distbb.Unresolved:
            raise distbb.Infeasible("the follower's problem could not be solved") from None

    def _best_tie(self, answered: Vector, seconds: float) -> Answer:
        from distbb.milp import search

        relaxation, links, deadline = self.relaxation, np.flatnonzero(self.levels.links), time.monotonic() + seconds
        box = relaxation.box.copy()
        box.lower[links] = box.upper[links] = answered[links]
        box.upper[relaxation.follower_cost] = self.writer.follower_cost(answered)
        answer = search.solve(relaxation.within(box), seconds)
        if time.monotonic() >= deadline:
            raise OutOfTime
        return answer

    def _is_promising(self, point: Vector, context: distbb.Context) -> bool:
        milp = self.levels.milp
        if milp.costs @ point >= self.cutoff(context) or (point != np.rint(point))[milp.integer].any():
            return False
        return not broken_rows(milp, point).any()

    def _offer(self, point: Vector, context: distbb.Context) -> None:
        if not self._original.breaks(whole := self._presolved.restored(point)):
            context.offer(self._original.named(whole))
