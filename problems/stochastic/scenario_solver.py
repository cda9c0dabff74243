"""Solves one scenario's MILP, by the compiled search or by SCIP, whichever has done better so far."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from distbb.milp import SOLVER, Answer, Milp, RepeatedSolver, broken_rows, common_step, prepare, solve_milp

from .._small_milp import SmallMilp, Workspace
from .kernels import search

_GLANCE = 0.02
"""The compiled search always gets this long first. SCIP is no rival in so short a time."""
_LONGEST_SEARCH, _LEAST_SHARE = 60.0, 0.1
_FADING = 0.98


@dataclass
class _Record:
    solved: float
    seconds: float

    @property
    def rate(self) -> float:
        return self.solved / self.seconds

    def note(self, seconds: float, is_solved: bool) -> None:
        """Older results fade."""
        self.solved, self.seconds = _FADING * self.solved + is_solved, _FADING * self.seconds + seconds


class ScenarioSolver:
    def __init__(self) -> None:
        self._workspace = Workspace()
        self._records = _Record(1.0, 10 * _GLANCE), _Record(1.0, 5 * _GLANCE)  # the compiled search's, and SCIP's
        self._clocks = np.full(2, _GLANCE)  # the seconds of late by the wall clock, and by the thread's

    def solve(self, milp: Milp, seconds: float, time_left: float = 0.0) -> Answer:
        """The best point found, if any, and a proven bound. The better method gets that long, the other less.

        SCIP goes by the wall clock. On a busy machine it gets longer, within `time_left`, so as to do as much.
        """
        began = np.array([time.monotonic(), time.thread_time()])
        prepared = prepare(_with_whole_slacks(milp))
        if (whole := prepared.milp).is_crossed:
            return Answer([], math.inf)
        free = np.flatnonzero((whole.lower != 0) | (whole.upper != 0))
        part = whole.part(np.flatnonzero(np.isfinite(whole.row_lower) | np.isfinite(whole.row_upper)), free)
        stretch = max(1.0, min(self._clocks[0] / self._clocks[1], time_left / max(seconds, _GLANCE)))
        points, bound, ray = self._solve(part, seconds, stretch)
        self._clocks = _FADING * self._clocks + ([time.monotonic(), time.thread_time()] - began)
        full = np.zeros((2, len(milp.costs)))
        full[:, free] = points[0] if points else 0.0
        full[1, free] = 0.0 if ray is None else ray
        found = [np.clip(prepared.restored(full[0]), milp.lower, milp.upper)] if points else []
        return Answer(found, bound + prepared.constant, None if ray is None else prepared.units * full[1])

    def _solve(self, milp: Milp, seconds: float, stretch: float) -> Answer:
        if not len(milp.costs):
            return Answer([], math.inf) if broken_rows(milp, milp.costs).any() else Answer([milp.costs], 0.0)
        if not (SmallMilp.fits(milp) and milp.is_well_scaled):
            return RepeatedSolver(milp).solve(milp.costs, milp.lower, milp.upper, stretch * seconds)
        answer, is_finished = self._search(milp, min(seconds, _GLANCE))
        if is_solved(milp, answer) or (seconds <= _GLANCE and not is_finished):
            return answer
        best = max(record.rate for record in self._records)
        for record in sorted(self._records[is_finished:], key=lambda record: -record.rate):
            began, own = time.thread_time(), seconds * (1.0 if is_finished else max(record.rate / best, _LEAST_SHARE))
            cutoff = float(milp.costs @ answer.points[0]) if answer.points else math.inf
            if record is self._records[0]:
                other = self._search(milp, own, cutoff)[0]
            else:
                other = solve_milp(milp, stretch * max(own, _GLANCE), cutoff)
            answer = _combined(milp, answer, other)
            record.note(time.thread_time() - began, is_solved(milp, answer))
            if is_solved(milp, answer):
                break
        return answer

    def _search(self, milp: Milp, seconds: float, cutoff: float = math.inf) -> tuple[Answer, bool]:
        step = 0.0 if milp.costs[~milp.integer].any() else common_step(milp.costs)[1]
        compiled = SmallMilp(milp, search, self._workspace)
        points, bound, is_finished = compiled.solve(milp, min(seconds, _LONGEST_SEARCH), cutoff, step)
        return Answer([point for point in points if not broken_rows(milp, point).any()], bound), is_finished


def _combined(milp: Milp, one: Answer, other: Answer) -> Answer:
    """A bound that a point refutes is dropped."""
    points = sorted([*one.points, *other.points], key=milp.costs.dot)
    most = (cost := float(milp.costs @ points[0])) + 10 * _tolerance(cost) if points else math.inf
    return Answer(points, max(each.bound if each.bound <= most else -math.inf for each in (one, other)))


def is_solved(milp: Milp, answer: Answer) -> bool:
    if not answer.points:
        return answer.bound == math.inf
    cost = float(milp.costs @ answer.points[0])
    return answer.ray is not None or answer.bound >= cost - _tolerance(cost)


def _with_whole_slacks(milp: Milp) -> Milp:
    """A continuous variable is whole at some optimum if it only fills up one row, whose other numbers are all whole."""
    columns, entries = milp.matrix.indices, milp.matrix.data
    has_whole_limits = (milp.lower == np.rint(milp.lower)) & (milp.upper == np.rint(milp.upper))
    is_whole = milp.integer | (has_whole_limits & (milp.lower == milp.upper))
    is_slack = (has_whole_limits & (np.bincount(columns, minlength=len(is_whole)) == 1))[columns] & (abs(entries) == 1)
    is_row_whole = milp.row_sums(~is_slack & ~(is_whole[columns] & (entries == np.rint(entries)))) == 0
    is_row_whole &= (milp.row_lower == np.rint(milp.row_lower)) & (milp.row_upper == np.rint(milp.row_upper))
    is_whole[columns[is_slack & is_row_whole[milp.entry_rows]]] = True
    return replace(milp, integer=is_whole) if milp.integer.any() and is_whole.all() else milp


def _tolerance(cost: float) -> float:
    return SOLVER * max(1.0, abs(cost))
