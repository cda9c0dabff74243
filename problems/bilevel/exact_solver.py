"""Solves one MILP again and again, with other costs and limits, to its exact optimum.

The compiled search closes the nodes that proven bounds can close. Every other leaf goes to the exact simplex method,
with its basis. Only a model that is too large or too hard for that is left to the checked SCIP.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from distbb.milp import FEASIBLE, NOISE, SLACK, SOLVER, Milp, Vector, implied_limits, within

from .._small_milp import Workspace
from .exact import Exact, Rationals, exactly, over_one_denominator, unit_of
from .exact_simplex import Basis, Clock, branch_and_bound
from .kernels import ASKS_POINT, PAUSED, CompiledSearch, Node
from .rationals import Rational

Limits = tuple[Vector, Vector]

_MOST_CELLS = 60_000
_FEW_VARIABLES = 30
"""So many need no compiled search."""
_FIRST_SECONDS = 0.5
_LARGEST_LIMIT = 2.0**50
_FINEST_STEP, _STEP_WITHOUT_ONE = 1e-7, 1e-4
"""Shares of the smallest cost."""
_SHORT = 10**6
"""The largest whole entry of a row, and the largest denominator of a limit, that counts as a short number."""


class OutOfTime(Exception):
    """A MILP was not solved in the time given. An argument is a bound on its cost."""


class Best:
    """The costs as whole numbers, and the best point so far."""

    def __init__(self, model: Exact, costs: Rationals, cutoff: Rational | None) -> None:
        self.costs, self.denominator = over_one_denominator(costs)
        self.unit = unit_of(self.costs)
        self.floats: Vector = np.asarray(self.costs / self.unit, np.float64)
        self.step = 0 if self.costs[~model.integer].any() else math.gcd(*self.costs.tolist()) or 1
        self.value = None if cutoff is None else cutoff * self.denominator
        if self.step and self.value is not None:
            self.value = -(-self.value // self.step) * self.step
        self.point: Rationals | None = None
        self.ray: Rationals | None = None
        """A direction in which the cost falls for ever."""
        self.claimed = math.inf
        """SCIP's bound on the cost, if the proof rests on that."""

    @property
    def threshold(self) -> float:
        """A node whose bound, in `floats`, reaches this holds nothing better."""
        if self.value is None:
            return math.inf
        value = float(self.value / self.unit)
        return value - 0.99 * (self.step / self.unit) + NOISE * abs(value)

    def threshold_after(self, point: Vector) -> float:
        """Not less than the threshold will be, unless this point is feasible only by a tolerance."""
        size = float(np.abs(self.floats) @ np.abs(point))
        margin = 2 * NOISE * size - 0.98 * (self.step / self.unit) if self.step else SLACK * (1 + size)
        return float(self.floats @ point) + margin

    def is_beaten_at(self, bound: Rational) -> bool:
        return self.value is None or (bound <= self.value - self.step if self.step else bound < self.value)

    def offer(self, model: Exact, point: Rationals) -> None:
        if self.is_beaten_at(value := self.costs.dot(point)) and model.allows(point):
            self.point, self.value = point, value

    def search(self, model: Exact, basis: Basis | None, clock: Clock) -> None:
        if (vertex := branch_and_bound(model, self.costs, basis, self.is_beaten_at, clock)) is not None:
            self.point, self.value, self.ray = vertex.point, self.costs.dot(vertex.point), vertex.ray


class ExactSolver:
    def __init__(self, model: Exact, box: Limits | None = None) -> None:
        """`box` holds limits on the variables that each model to be solved implies."""
        self.model, self._box = model, box
        self._size, self._count = len(model.integer), len(model.matrix.units)
        self._solved = self._given_up = 0

    def solve(
        self,
        posed: Exact,
        costs: Rationals,
        seconds: float,
        known: Rationals | None = None,
        cutoff: Rational | None = None,
        is_leaders: bool = False,
    ) -> Best:
        """`posed` is the model with other limits. No point is returned that reaches `cutoff`.

        `known` may be a feasible point. With `is_leaders` the optimum defines no row, so SCIP's tolerance serves.
        """
        best, deadline = Best(posed, costs, cutoff), time.monotonic() + seconds
        if posed.is_crossed:
            return best
        if known is not None:
            best.offer(posed, known)
        clock, limits = _until(deadline), self._finite_limits(posed, best.floats)
        if not (posed.lower[: self._size] < posed.upper[: self._size])[posed.integer].any():
            self._search(posed, limits, best, clock)
            return best
        if (limits is not None or self._size <= _FEW_VARIABLES) and self._given_up <= 2 + self._solved:
            try:
                self._search(posed, limits, best, _until(deadline, time.thread_time() + _FIRST_SECONDS))
                self._solved += 1
                return best
            except OutOfTime:
                clock()
                self._given_up += 1
        bound, is_proved = self._ask_scip(posed, best, deadline, is_leaders)
        bound *= best.unit / best.denominator
        if is_proved:
            best.claimed = bound
            return best
        try:
            self._search(posed, limits, best, clock)
        except OutOfTime:
            raise OutOfTime(bound) from None
        return best

    @cached_property
    def _compiled(self) -> CompiledSearch:
        return CompiledSearch(self.model.matrix, self.model.integer, Workspace())

    def _finite_limits(self, posed: Exact, costs: Vector) -> Limits | None:
        """Those for the compiled search; None if it cannot take the model."""
        if not 0 < max(1, self._count) * (size := self._size) <= _MOST_CELLS:
            return None
        lower, upper = posed.float_limits()
        if self._box is not None:
            lower[:size], upper[:size] = np.maximum(lower[:size], self._box[0]), np.minimum(upper[:size], self._box[1])
        if not _is_boxed(lower[:size], upper[:size]) and size > _FEW_VARIABLES / 3:
            milp = replace(posed.as_milp(costs), lower=lower[:size], upper=upper[:size])
            milp = within(milp, *implied_limits(milp, keep_all=False))
            lower[:size], upper[:size] = milp.lower, milp.upper
        return (lower, upper) if _is_boxed(lower[:size], upper[:size]) else None

    def _search(self, posed: Exact, limits: Limits | None, best: Best, clock: Clock) -> None:
        if limits is None:
            best.search(posed, self._first_basis(posed, best.floats), clock)
            return
        self._compiled.history *= 0.5
        # The first pass prunes by points that it has not yet verified, and so may have to be made again.
        for is_tentative in (True, False):
            self._compiled.begin(best.floats, *limits, -math.inf)
            if self._pass(posed, best, is_tentative, clock) >= best.threshold:
                return

    def _pass(self, posed: Exact, best: Best, is_tentative: bool, clock: Clock) -> float:
        """Returns the least threshold that it has pruned by."""
        search, threshold, point, leaves = self._compiled, best.threshold, None, []
        while search.is_open:
            clock()
            if (event := search.advance(threshold, search.pivots_per_call)) != PAUSED:
                leaves.append(search.pop())
                if event == ASKS_POINT and (after := best.threshold_after(search.rules.asked)) < threshold:
                    point, threshold = search.rules.asked.copy(), after if is_tentative else threshold
            if leaves and not (is_tentative and search.is_open):
                if point is not None and best.step:
                    best.offer(posed, exactly(point))
                for leaf in sorted(leaves, key=lambda leaf: leaf.bound):
                    if leaf.bound < best.threshold:
                        _close(posed, leaf, best, clock)
                threshold, point, leaves = min(threshold, best.threshold), None, []
        return threshold

    def _first_basis(self, posed: Exact, costs: Vector) -> Basis | None:
        if self._size <= _FEW_VARIABLES / 3:
            return None
        from highspy import HighsBasisStatus as Status

        from distbb.milp import new_lp

        (lp := new_lp(posed.as_milp(costs), _FIRST_SECONDS * 10)).run()
        if not (basis := lp.getBasis()).valid or lp.getNumRow() != self._count:  # it refuses rows with huge entries
            return None
        states = np.array([each.value for each in (*basis.col_status, *basis.row_status)])
        return Basis(states == Status.kBasic.value, states == Status.kUpper.value)

    def _ask_scip(self, posed: Exact, best: Best, deadline: float, is_leaders: bool) -> tuple[float, bool]:
        """Its bound, and whether that proves the best point optimal. The point is exact."""
        from distbb.milp import solve_milp

        milp, cutoff = posed.as_milp(best.floats), best.threshold if is_leaders else math.inf
        points, bound, ray = solve_milp(milp, _left(deadline), cutoff)
        for point in points[:1]:
            self._complete(posed, exactly(np.rint(point)), best, deadline)
        if best.ray is not None:
            return -math.inf, True
        if ray is not None or best.value is None:
            return bound, ray is None and not points and bound == math.inf
        value = float(best.value / best.unit)
        if is_leaders:
            return bound, abs(min(value, cutoff) - bound) <= 2 * SOLVER * max(abs(value), best.denominator / best.unit)
        assert best.point is not None
        smallest = np.abs(best.floats[best.floats != 0]).min(initial=1.0)
        terms = np.abs(best.floats * (point := best.point.astype(float))).sum()
        # A bound above a point at hand is as little of a proof as one below it.
        doubt, step = abs(value - bound) + NOISE * terms, (math.gcd(*best.costs.tolist()) or 1) / best.unit
        allowed = step / 2 if best.step else min(step / 2, _STEP_WITHOUT_ONE * smallest)
        if doubt <= allowed and step >= _FINEST_STEP * smallest and (best.step or self._has_short_numbers):
            return bound, True
        # Two points may differ by less than SCIP can see. It must show that all others are dearer by a margin.
        self._complete(posed, best.point, best, deadline)
        clear = value + (margin := FEASIBLE * max(1.0, terms))
        others = _with_other_integers(milp, point)
        return bound, all(solve_milp(other, _left(deadline), clear + margin).bound >= clear for other in others)

    def _complete(self, posed: Exact, point: Rationals, best: Best, deadline: float) -> None:
        """Offer the best point with these values of the integer variables."""
        if posed.integer.all():
            best.offer(posed, point)
            return
        fixed, clock = posed.with_integers_of(point), _until(max(deadline, time.monotonic() + _FIRST_SECONDS))
        best.search(fixed, self._first_basis(fixed, best.floats), clock)

    @cached_property
    def _has_short_numbers(self) -> bool:
        """Then two vertices do not differ by a mere tolerance, except by rare chance."""
        limits = (limit for limit in (*self.model.lower, *self.model.upper) if not isinstance(limit, float))
        return all(abs(each) <= _SHORT for each in (*self.model.matrix.entries, *(each.denominator for each in limits)))


def _close(posed: Exact, leaf: Node, best: Best, clock: Clock) -> None:
    """Search a leaf of the compiled search exactly."""
    whole, basic = np.flatnonzero(posed.integer), np.zeros(len(leaf.values), bool)
    basic[leaf.basic] = True
    narrowed = posed.narrowed(whole, exactly(leaf.lower[whole]), exactly(leaf.upper[whole]))
    best.search(narrowed, Basis(basic, leaf.values > leaf.lower), clock)


def _with_other_integers(milp: Milp, point: Vector) -> Iterator[Milp]:
    """Models that together hold all points in which some integer variable differs from this one's."""
    is_low, is_high = milp.integer & (point == milp.lower), milp.integer & (point == milp.upper)
    for variable in np.flatnonzero(milp.integer & ~is_low & ~is_high):
        is_it = np.arange(len(point)) == variable
        yield replace(milp, upper=np.where(is_it, point - 1, milp.upper))
        yield replace(milp, lower=np.where(is_it, point + 1, milp.lower))
    if (inwards := 1.0 * is_low - is_high).any():
        yield milp.with_rows(sparse.csr_array([inwards]), np.array([inwards @ point + 1]), np.array([np.inf]))


def _left(deadline: float) -> float:
    return max(0.0, deadline - time.monotonic())


def _is_boxed(lower: Vector, upper: Vector) -> bool:
    return bool(((lower > -_LARGEST_LIMIT) & (lower <= upper) & (upper < _LARGEST_LIMIT)).all())


def _until(deadline: float, own_deadline: float = math.inf) -> Clock:
    """The second is in this thread's own time, so that the load on the machine does not choose the method."""

    def clock() -> None:
        if time.monotonic() > deadline or (own_deadline < math.inf and time.thread_time() > own_deadline):
            raise OutOfTime

    return clock
