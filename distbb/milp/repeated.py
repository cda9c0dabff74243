"""One set of rows, solved again and again with other costs and narrower limits, as a pricer does."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .arrays import Answer, Milp, Vector
from .linear import checked, steepest_ray
from .preparing import prepare
from .scip import ScipModel, capped
from .search import solve_milp
from .tolerances import FEASIBLE, SLACK, WIDE

_FIRST_NODES = 30
_NODES_AMONG_WIDE_INTEGERS = 300
_REMEMBERED = 16
_LIGHT_SECONDS = 0.25

Shortcut = Callable[[Milp, float, float], Answer | None]
"""Given a well scaled model, seconds and a cutoff: the points below that and a bound, or None to leave it to SCIP."""


class RepeatedSolver:
    """Where the model is well scaled, the shortcut or SCIP answers if that passes its checks; else the search does.

    SCIP has light settings until they prove slow.
    """

    def __init__(self, milp: Milp, shortcut: Shortcut | None = None) -> None:
        self._shortcut, self._is_light = shortcut, True
        self._prepared, self._own_limits = prepare(milp, keep_all=True), (milp.lower, milp.upper)
        self._is_well_scaled = self._prepared.milp.is_well_scaled
        self._scip: ScipModel | None = None
        self._known: deque[Vector] = deque(maxlen=_REMEMBERED)

    def solve(
        self, costs: Vector, lower: Vector, upper: Vector, seconds: float, target: float = -math.inf, count: int = 1
    ) -> Answer:
        """The cheapest point, and up to `count` in all that cost less than `target`. It may stop at the first such."""
        prepared, deadline = self._prepared, time.monotonic() + seconds
        block, constant = prepared.milp, float(costs @ prepared.origin)
        # The model's own limits are not translated again: rounding could put them beyond a fixed variable's value.
        below = np.where(lower > self._own_limits[0], prepared.translated(lower), -np.inf)
        above = np.where(upper < self._own_limits[1], prepared.translated(upper), np.inf)
        below, above = np.maximum(block.lower, below), np.minimum(block.upper, above)
        posed = replace(block, costs=costs * prepared.units, lower=below, upper=above).uncrossed()
        if posed.is_crossed:
            return Answer([], math.inf)
        known = np.array(self._known).reshape(len(self._known), len(costs))
        known = known[((known >= posed.lower) & (known <= posed.upper)).all(axis=1)]
        known = known[np.argsort(known @ posed.costs)[:1]]
        answer = None
        if self._is_well_scaled and not posed.has_huge_limits:
            answer = self._by_shortcut(posed, known, seconds, target - constant, count)
            answer = answer or self._by_scip(posed, known, deadline, target - constant, count)
        if answer is None or _contradicts(posed, known, answer.bound):
            answer = solve_milp(posed, max(0.0, deadline - time.monotonic()))
            if _contradicts(posed, known, answer.bound):
                answer = Answer([*known], -math.inf)
        self._known.extend(answer.points[:1])
        ray = None if answer.ray is None else answer.ray * prepared.units
        points = [np.clip(prepared.restored(point), lower, upper) for point in answer.points]
        return Answer(points, answer.bound + constant, ray)

    def _by_shortcut(self, posed: Milp, known: Vector, seconds: float, target: float, count: int) -> Answer | None:
        cutoff = float((known @ posed.costs).min(initial=math.inf))
        if self._shortcut is None or (answer := self._shortcut(posed, seconds, cutoff)) is None:
            return None
        points = [*answer.points, *known][:count]
        value = float(posed.costs @ points[0]) if points else math.inf
        if answer.bound < value - (FEASIBLE * max(1.0, abs(value)) if points else 0.0):
            return None
        return Answer(points[:1] + [point for point in points[1:] if posed.costs @ point < target], answer.bound)

    def _by_scip(self, posed: Milp, known: Vector, deadline: float, target: float, count: int) -> Answer | None:
        """None where SCIP fails, finds nothing, or claims what cannot be checked here."""

        def seconds() -> float:
            return max(0.0, deadline - time.monotonic())

        nodes = -1
        if not posed.is_boxed:
            ray, is_bounded = steepest_ray(posed, seconds())
            if not is_bounded:
                return None if ray is None or not len(known) else Answer([*known], -math.inf, ray)
        if (posed.upper - posed.lower > WIDE)[posed.integer].any():
            nodes = _NODES_AMONG_WIDE_INTEGERS
        if self._scip is None or self._scip.failed:
            self._scip = ScipModel(self._prepared.milp, self._is_light)
        scip = self._scip
        for costs, constant in filter(None, [capped(posed.costs, posed.lower, posed.upper), (posed.costs, 0.0)]):
            scip.pose(costs, posed.lower, posed.upper)
            # A short search is the heuristic. It goes on to the end only if that finds nothing of use.
            finished, of_use = scip.solve(seconds(), _FIRST_NODES), False
            if not finished and not (of_use := any(posed.costs @ point < target for point in scip.points())):
                finished = scip.solve(min(seconds(), _LIGHT_SECONDS) if self._is_light else seconds(), nodes)
                if not finished and self._is_light and nodes < 0 and seconds():
                    self._scip, self._is_light = None, False
                    return self._by_scip(posed, known, deadline, target, count)
                finished = finished or scip.solve(seconds(), nodes)
            found = (checked(posed, point, seconds()) for point in scip.points(count, target - constant))
            points = sorted((point for point in found if point is not None), key=posed.costs.dot)
            bound = scip.bound + constant
            if not finished and ((of_use and points) or not seconds()):
                return Answer(points, bound)
            if not (finished and points):
                return None
            value = float(posed.costs @ points[0])
            if abs(value - bound) <= 2 * scip.margin + FEASIBLE * max(1.0, abs(value)):
                return Answer(points, min(bound, value))
        return None


def _contradicts(milp: Milp, points: Vector, bound: float) -> bool:
    """Whether one of these points costs less than the bound, by more than its tolerances explain."""
    noise = SLACK * (np.abs(points) @ np.abs(milp.costs)) + FEASIBLE * np.abs(points @ milp.costs)
    return bool((points @ milp.costs + noise + SLACK < bound).any())
