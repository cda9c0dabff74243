"""The follower oracle: for a point of the relaxation, it offers the solution that follows and returns clauses.

A point in floats only suggests where to look. Each solution that is offered is the rounding of an exact one.
"""

import math
import time
from fractions import Fraction
from functools import cached_property

import numpy as np

import distbb
from distbb.milp import FEASIBLE, NOISE, SLACK, SOLVER, Mask, Vector, broken_rows

from .._models.original import Original, Values
from .exact import Exact, Rationals, exactly
from .exact_solver import Best, ExactSolver, OutOfTime
from .follower import Follower, WorstReplies
from .kernels import TINY
from .presolve import Presolved, Program
from .relaxation import Clause, ClauseWriter, Relaxation

_FIRST_MILP_SECONDS, _CHECKING_SECONDS = 2.0, 600.0
_WORTH_SHARING = 0.002


class FollowerOracle:
    """Points and costs are those of the presolved program."""

    def __init__(self, original: Original, presolved: Presolved, program: Program, is_pessimistic: bool) -> None:
        self._original, self._presolved, self.program = original, presolved, program
        self.levels = levels = presolved.levels
        self.relaxation = Relaxation(levels, program)
        self.writer, self.follower = ClauseWriter(levels, self.relaxation), Follower(levels, program)
        self.constant = original.cost(presolved.fixed)
        self.milp_seconds = _FIRST_MILP_SECONDS
        """The seconds for one MILP. SCIP cannot be interrupted, so they grow only when they have been too few."""
        matters = is_pessimistic and WorstReplies.matters(levels, program)
        self._worst_replies = WorstReplies(levels, program, self.follower) if matters else None
        is_linear = not levels.milp.integer[levels.replies].any()
        self.enumerates_links = self._worst_replies is not None or not is_linear or levels.has_finite_links
        """Whether the search goes through the linking values. If not, it goes through the follower's tight rows."""
        self._offered: Values | None = None

    def cutoff(self, context: distbb.Context) -> float:
        return self._original.sign * context.cutoff - self.constant

    def threshold(self, context: distbb.Context) -> float:
        """The cutoff, less what rounding takes off the bound of a node that only ties with it."""
        cutoff = self.cutoff(context)
        return cutoff - SLACK * max(1.0, abs(cutoff + self.constant)) if cutoff < math.inf else cutoff

    def seconds(self, context: distbb.Context) -> float:
        return min(self.milp_seconds, context.time_left)

    def examine(self, point: Vector, is_feasible: bool, context: distbb.Context) -> list[Clause]:
        """The linking variables are whole where they must be. `is_feasible` says that all are, and all rows hold."""
        if not self.enumerates_links:
            return self._examine_tight_rows(point, context)
        started = time.monotonic()
        if (answered := self.follower.reply(point, self.seconds(context), is_feasible)) is None:
            return [self.writer.other_than(point)]
        if time.monotonic() - started > _WORTH_SHARING:
            context.share(answered)
        clauses, levels = [self.writer.of_reply(answered)], self.levels
        candidates = [replied := np.where(levels.replies, answered.astype(float), point)]
        costs, excess = levels.follower_costs, point - replied
        if is_feasible and excess.any() and costs @ excess <= SOLVER * (np.abs(costs) @ (1 + np.abs(point))):
            candidates.insert(0, point)  # it may be a tie
        for candidate in candidates:
            if not self._is_promising(candidate, context):
                continue
            if self._worst_replies is not None:
                return [*clauses, self.solve_for_links(point, context)]
            exact = exactly(point) if candidate is point else np.where(levels.replies, answered, exactly(point))
            self._offer_near(exact, self._tied(answered), context)
        return clauses

    def shared_clauses(self, context: distbb.Context) -> list[Clause]:
        """From the replies that other workers found."""
        for answered in (replies := context.shared()):
            self.follower.learn(answered)
        return [self.writer.of_reply(answered) for answered in replies]

    def solve_for_links(self, point: Vector, context: distbb.Context) -> Clause:
        """Offer the best solution with this point's linking values. Only then does the clause hold."""
        if (answered := self.follower.reply(point, self.seconds(context))) is not None:
            if self._worst_replies is not None:
                best = self._worst_replies.solve(answered, self.seconds(context))
            elif (found := self.cheapest(self._tied(answered), context)).ray is not None:
                raise distbb.Unbounded
            else:
                best = found.point
            if best is not None and not self.offer(best, context):
                raise distbb.Unresolved
        return self.writer.other_than(point)

    def cheapest(self, posed: Exact, context: distbb.Context) -> Best:
        """The best point below the threshold, of the relaxation with other limits."""
        cutoff = None if (threshold := self.threshold(context)) == math.inf else Fraction(threshold)
        return self._relaxed.solve(posed, self.program.costs, self.seconds(context), cutoff=cutoff, is_leaders=True)

    def offer(self, solution: Rationals, context: distbb.Context) -> bool:
        """Whether the cutoff is now as low as this solution's cost. In floats it may be refused, or cost more."""
        cost = float(self.program.costs @ solution)
        whole = self._presolved.restored(solution.astype(float))
        if cost < self.cutoff(context) and not self._original.breaks(whole):
            self._offered = self._original.named(whole)
            context.offer(self._offered)
        return self.cutoff(context) <= cost + SOLVER * max(1.0, abs(cost + self.constant))

    def require_reply(self, solution: Values) -> None:
        """Raises `Infeasible` unless the follower answers so, within the tolerance on continuous variables."""
        if solution == self._offered:
            return
        whole = self._original.point(solution)
        point, seconds = whole[self._presolved.kept], _CHECKING_SECONDS
        allowed = FEASIBLE * (1 + np.abs(whole)) * ~self._original.milp.integer
        if (np.abs(self._presolved.restored(point) - whole) > allowed).any():
            raise distbb.Infeasible("the follower has a better reply")
        try:
            # Rounded linking values pose another problem than the exact ones did, but leave the same rows tight.
            is_stopped = not self.enumerates_links and self.follower.direction(self._tight(point, 0.0), seconds) is None
            if is_stopped and not self._tight(point, 0.0, -NOISE).any():
                return
            if (answered := self.follower.reply(point, seconds)) is None:
                if is_stopped:
                    return
                raise distbb.Infeasible("the follower has no optimal reply")
            if not self.follower.is_near_a_tie(point, answered, seconds):
                raise distbb.Infeasible("the follower has a better reply")
            if self._worst_replies is not None:
                self._worst_replies.require_worst(point, answered, seconds)
        except OutOfTime:
            raise distbb.Infeasible(f"the follower's problem was not solved in {seconds:.0f} s") from None

    @cached_property
    def _relaxed(self) -> ExactSolver:
        milp = self.relaxation.milp
        return ExactSolver(self.relaxation.exact, (milp.lower, milp.upper))

    def _examine_tight_rows(self, point: Vector, context: distbb.Context) -> list[Clause]:
        """If the follower cannot gain while these limits and sides are tight, every point where they are is a reply."""
        is_tight = self._tight(point, SOLVER / 2)
        if (direction := self.follower.direction(is_tight, self.seconds(context))) is not None:
            return [self.writer.of_direction(direction)]
        if self._is_promising(point, context):
            exact = self.relaxation.exact
            lower, upper, (low, high) = exact.lower.copy(), exact.upper.copy(), map(np.flatnonzero, is_tight)
            upper[low], lower[high] = exact.lower[low], exact.upper[high]
            self._offer_near(exactly(point), exact.within(lower, upper), context)
        return []

    def _tight(self, point: Vector, tolerance: float, share: float = NOISE) -> Mask:
        """The follower's lower and upper limits and sides that this point reaches; with a negative share, breaks."""
        levels, milp = self.levels, self.levels.milp
        now, sizes = np.append(point, milp.matrix @ point), np.append(point, abs(milp.matrix) @ np.abs(point))
        slack = np.array([now - np.append(milp.lower, milp.row_lower), np.append(milp.upper, milp.row_upper) - now])
        return np.asarray(
            (slack - tolerance < share * (np.abs(sizes) + TINY)) & np.append(levels.replies, levels.obeyed)
        )

    def _tied(self, answered: Rationals) -> Exact:
        """The relaxation with these linking values, in which the follower does as well as here."""
        exact, links, cost = self.relaxation.exact, np.flatnonzero(self.levels.links), self.relaxation.follower_cost
        tied = exact.narrowed(links, answered[links], answered[links])
        span = slice(*exact.matrix.starts[cost - len(answered) :][:2])
        tied.upper[cost] = exact.matrix.entries[span] @ answered[exact.matrix.columns[span]]
        return tied

    def _offer_near(self, point: Rationals, solutions: Exact, context: distbb.Context) -> None:
        """This point if it is one of the `solutions`, and else the best of those with the same whole values."""
        if solutions.allows(point):
            self.offer(point, context)
        elif not solutions.integer.all():
            best = self.cheapest(solutions.with_integers_of(point), context).point
            if best is not None:
                self.offer(best, context)

    def _is_promising(self, point: Vector, context: distbb.Context) -> bool:
        milp = self.levels.milp
        if milp.costs @ point >= self.threshold(context) or (point != np.rint(point))[milp.integer].any():
            return False
        return not broken_rows(milp, point).any()
