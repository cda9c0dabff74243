"""Branch-and-Benders-cut, for continuous recourse, or for integer recourse where only whole variables link the stages.

Cuts come from the scenarios' LPs: at the root, and at each whole plan. Scenarios are solved as MILPs only once the
linking variables are fixed, and the plan has survived its LP bound.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

import distbb
from distbb.milp import SOLVER, Vector

from .._pacing import Budget
from .box_search import Box, BoxSearch
from .groups import Cut, first_cut
from .master import FEASIBILITY, Cuts, Master, Solved, values_at
from .program import Program
from .scenario_solver import is_solved
from .valuation import Recourse, seconds_for
from .whole_master import WholeMaster

_ROOT = "root"
_STALLED_ROUNDS, _WORTHWHILE = 3, 0.02
"""The root's rounds end when so many in a row have each gained less than this share of what all have gained."""
_TOWARDS_OPTIMUM = 0.3
_HEURISTIC_SHARES = 0.2, 0.05
"""Of all the time: before the first incumbent, and after."""
_MOST_REMEMBERED, _MOST_ATTEMPTS = 100_000, 20

Returned = TypeVar("Returned")


def suits(program: Program) -> bool:
    return not program.integer.any() or bool(program.first.milp.integer[program.links].all())


class Benders(BoxSearch):
    """A box's notes say that it is the root, or count the attempts at a box whose linking variables are fixed."""

    def __init__(self, recourse: Recourse) -> None:
        super().__init__(recourse)
        self._integer = self._program.first.milp.integer
        self._is_link = np.isin(np.arange(self._program.size), self._program.links)

    def setup(self) -> None:
        super().setup()
        self._master = Master(self._program.first.milp, len(self._recourse.groups))
        self._whole, self._is_bounded = WholeMaster(self._program.first.milp, self._master), False
        self._relaxed: dict[bytes, float] = {}  # the LPs' bound on the recourse, for plans that have had their cuts
        self._root_bounds: list[float] = []
        self._centre: Vector | None = None
        self._candidate: tuple[float, Vector | None] = math.inf, None
        self._heuristic, self._token = Budget(), np.random.default_rng().bytes(8)

    def first_box(self) -> Box:
        return Box(-math.inf, self._program.lower, self._program.upper, _ROOT)

    def dives(self, box: Box, context: distbb.Context) -> bool:
        return super().dives(box, context) and (self._candidate[1] is None or isinstance(box.notes, int))

    def saved(self) -> Any:
        return self._token, self._master.in_use

    def restore(self, saved: Any, context: distbb.Context) -> None:
        for cuts in context.shared():
            self._master.keep(cuts)
        if saved is not None and saved[0] != self._token and not self._is_bounded:
            self._master.keep(saved[1])

    def visit(self, box: Box, context: distbb.Context) -> list[Box]:
        began, found = time.monotonic(), self._visit(box, context)
        self._heuristic.credit += _HEURISTIC_SHARES[self.cutoff(context) < math.inf] * (time.monotonic() - began)
        return found

    def _visit(self, box: Box, context: distbb.Context) -> list[Box]:
        if not self._is_bounded and not self._add_first_cuts(context):
            return box.settled() if context.time_left > 0 else [box]
        if isinstance(box.notes, int):
            return self._visit_fixed(box, context)
        began, solved = time.thread_time(), self._master.solve(box.lower, box.upper)
        self._whole.budget.credit += time.thread_time() - began
        if (box := self.bounded(box, solved, self.cutoff(context))).bound >= self.cutoff(context):
            return []
        if solved.point is None:
            return self.split_anywhere(box._replace(notes=None))
        if box.notes == _ROOT and self._cut_root(solved, context):
            return [box]
        box, plan = box._replace(notes=None), self._program.tidied(solved.point)
        if (parts := self.split_fractional(box, solved.point)) is not None:
            cutoff = self.cutoff(context)
            points, bound, is_finished = self._whole.solve(box.lower, box.upper, solved, cutoff, context.time_left)
            if not (points and is_finished):
                if points:
                    self._is_new(self._program.tidied(points[0]), context)
                return [part._replace(bound=max(part.bound, bound)) for part in parts]
            box, plan = box._replace(bound=max(box.bound, bound)), self._program.tidied(points[0])
        return [box] if self._is_new(plan, context) else self._take_plan(box, plan, solved, context)

    def _is_new(self, plan: Vector, context: distbb.Context) -> bool:
        """A whole plan that is new here gets its round of cuts."""
        if (is_new := (key := plan[self._is_link].tobytes()) not in self._relaxed) and context.time_left > 0:
            if len(self._relaxed) > _MOST_REMEMBERED:
                self._relaxed.clear()
            self._relaxed[key] = _expected(self._cuts_at(plan, context), plan, len(self._recourse.groups))
        self._try_early(plan, self._relaxed.get(key, -math.inf), context)
        return is_new

    def _take_plan(self, box: Box, plan: Vector, solved: Solved, context: distbb.Context) -> list[Box]:
        """The best plan in the box has survived its cuts."""
        if not self._program.integer.any():
            self._timed(self.try_plan, plan, context)
            if context.time_left <= 0:
                return [box]
            is_close = box.bound >= (cutoff := self.cutoff(context)) - SOLVER * max(1.0, abs(cutoff))
            return box.settled() if is_close else self.split_anywhere(box)
        order = np.argsort(np.abs(solved.reduced))
        *others, fixed = box.around(plan, order[(self._is_link & (box.lower < box.upper))[order]])
        return [*others, fixed._replace(notes=0)]

    def _visit_fixed(self, box: Box, context: distbb.Context) -> list[Box]:
        """The stages no longer depend on each other. Each visit is one more attempt at both."""
        first, seconds = self._program.first, min(seconds_for(box.notes + 1), context.time_left)
        answer = self._recourse.solver.solve(replace(first.milp, lower=box.lower, upper=box.upper), seconds)
        plan = answer.points[0] if answer.points else np.where(self._is_link, box.lower, 0.0)
        if answer.bound == math.inf:
            return []
        if len((valuation := self._recourse.valuation(plan)).unsettled):
            self._timed(self.refine, plan, context)
        if valuation.bound == math.inf:
            return []
        is_first_solved = is_solved(first.milp, answer) or box.notes > _MOST_ATTEMPTS
        box = box._replace(
            bound=max(box.bound, answer.bound + valuation.bound), notes=box.notes + (not is_first_solved)
        )
        cost = float(first.milp.costs @ plan) if answer.points else math.inf
        if answer.points and valuation.is_usable and cost + valuation.cost < self.cutoff(context):
            context.offer(first.named(plan))
        return box.settled() if is_first_solved and not len(valuation.unsettled) and context.time_left > 0 else [box]

    def _try_early(self, plan: Vector, relaxed: float, context: distbb.Context) -> None:
        """A search that is cut short needs plans before their turn comes. Now and then the best by its LPs is tried."""
        if -math.inf < (value := float(self._program.first.milp.costs @ plan) + relaxed) < self._candidate[0]:
            self._candidate = value, plan
        while (best := self._candidate[1]) is not None and self._heuristic.allows(context):
            began = time.monotonic()
            if self._candidate[0] >= self.cutoff(context) or not self._timed(self.advance_plan, best, context):
                self._candidate = math.inf, None
            self._heuristic.spend(time.monotonic() - began)

    def _cut_root(self, solved: Solved, context: distbb.Context) -> bool:
        """A round at a point between the LP's and a centre, which steadies the cuts. False once rounds do not pay."""
        assert solved.point is not None
        self._root_bounds.append(solved.bound)
        gains = np.diff(self._root_bounds)
        if len(gains) > _STALLED_ROUNDS and (gains[-_STALLED_ROUNDS:] <= _WORTHWHILE * gains[1:].sum()).all():
            return False
        centre = solved.point if self._centre is None else self._centre
        self._centre = (centre + solved.point) / 2
        for point in (centre + _TOWARDS_OPTIMUM * (solved.point - centre), solved.point):
            if (self._master.excess(self._cuts_at(point, context), solved) > 0).any():
                return True
        return False

    def _add_first_cuts(self, context: distbb.Context) -> bool:
        """False if a group has no bound by itself."""
        cuts = self._gather(partial(self._first_cut, context.time_left))
        self._master.keep(cuts)
        self._is_bounded = len(cuts) == len(self._recourse.groups) or FEASIBILITY in cuts[:, 0]
        if self._is_bounded:
            self._master.enter(cuts)
        return self._is_bounded

    def _cuts_at(self, plan: Vector, context: distbb.Context) -> Cuts:
        self._master.keep(cuts := self._gather(partial(self._cut, plan, context.time_left)))
        context.share(cuts)
        return cuts

    def _gather(self, cut_of: Callable[[int], Cut | None]) -> Cuts:
        found = self._timed(partial(distbb.parallel_map, key=int), cut_of, range(len(self._recourse.groups)))
        rows = [[at if cut.is_cost else FEASIBILITY, cut.constant, *cut.slope] for at, cut in enumerate(found) if cut]
        return np.array(rows).reshape(len(rows), self._program.size + 2)

    def _first_cut(self, seconds: float, group: int) -> Cut | None:
        return first_cut(self._program, self._recourse.groups[group], seconds)

    def _cut(self, plan: Vector, seconds: float, group: int) -> Cut | None:
        return self._recourse.group(group).cut(plan, seconds)

    def _timed(self, function: Callable[..., Returned], *arguments: Any) -> Returned:
        began = time.monotonic()
        try:
            return function(*arguments)
        finally:
            self._scenario_seconds += time.monotonic() - began


def _expected(cuts: Cuts, plan: Vector, groups: int) -> float:
    if FEASIBILITY in cuts[:, 0]:
        return math.inf
    return float(values_at(cuts, plan).sum()) if len(cuts) == groups else -math.inf
