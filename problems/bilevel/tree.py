"""Searches below a node with the compiled kernel for a short while, and returns what is left."""

import math
import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

import distbb

from .._pacing import TimeSlice
from .._simplex import Rows
from .._small_milp import Job, Workspace
from . import kernels
from .judge import Judge
from .kernels import CLAUSES, HAS_ASKED, LASTING, NODES, TOP, Rules
from .relaxation import Box, Clause, Relaxation
from .repeated import OutOfTime

_MOST_CELLS, _STACK_CELLS = 1_500_000, 30_000_000
_CELLS_PER_CALL = 2e7
_LEARNT = 300
_TURN, _LONGEST_TURN, _COLD_STARTS = 0.05, 1.0, 100


class Rest(NamedTuple):
    bound: float
    box: Box
    needs_care: bool = False


class Tree:
    def __init__(self, judge: Judge) -> None:
        self._judge, relaxation, levels = judge, judge.relaxation, judge.levels
        milp, size = relaxation.milp, len(relaxation.milp.costs)
        rows = Rows(milp.matrix.indptr.astype(np.intp), milp.matrix.indices.astype(np.intp), milp.matrix.data.copy())
        box, history = relaxation.box, np.zeros((4, size))
        self._job = Job(rows, milp.integer.copy(), milp.costs.copy(), *box, 0.0, history, np.empty((1, size)))
        self._stack = Workspace(_STACK_CELLS).stack(*milp.matrix.shape)
        self._pivots = 10 + int(_CELLS_PER_CALL / (2000 + math.prod(milp.matrix.shape)))
        steps = relaxation.steps * (np.arange(len(box.lower)) != relaxation.follower_cost)
        # With few linking variables it is quicker to go through their values than to make the follower's whole.
        is_first = judge.counts_links and bool(levels.links.sum() <= (levels.replies & milp.integer).sum())
        nothing, reach = np.zeros(0, np.intp), np.empty((2, len(steps)))
        self._rules = Rules(
            np.zeros(1, np.intp), nothing, np.zeros(0), np.zeros(0), steps, levels.links & is_first,
            np.full(size, np.nan), reach, np.zeros(5, np.intp),
        )  # fmt: skip
        self._known: dict[bytes, Clause] = {}
        self._lasting = [*judge.writer.of_single_steps()]
        self._rewrite()

    @staticmethod
    def suits(relaxation: Relaxation) -> bool:
        milp = relaxation.milp
        return milp.is_boxed and math.prod(milp.matrix.shape) <= _MOST_CELLS and milp.is_well_scaled

    def search(self, box: Box, bound: float, context: distbb.Context) -> list[Rest]:
        judge, stack, counters, rest = self._judge, self._stack, self._rules.counters, []
        self._learn(judge.heard(context))
        job, turn = self._job._replace(lower=box.lower, upper=box.upper), TimeSlice(context, clock=time.monotonic)
        kernels.begin(job, stack, bound)
        counters[TOP] = counters[NODES] = counters[HAS_ASKED] = 0
        pivots, is_first = 1, True
        while counters[TOP] >= 0 and (is_first or turn.goes_on()):
            cutoff = judge.threshold(context)
            event = kernels.advance(job, self._rules, stack, cutoff, pivots)
            if is_first:  # each node that is handed back starts cold, which must not take most of the time
                seconds = min(max(_TURN, _COLD_STARTS * turn.elapsed), _LONGEST_TURN)
                turn.length = seconds if context.depth else seconds / 5
                pivots, is_first = self._pivots, False
            if event in (kernels.ASKS_POINT, kernels.ASKS_LINKS):
                try:
                    self._learn(judge.examine(self._rules.asked + 0.0, event == kernels.ASKS_POINT, context))
                except OutOfTime:
                    judge.patience *= 2
                    self._rules.asked[:] = np.nan
                    break
            if event in (kernels.STUCK, kernels.TOO_DEEP):
                rest.append(self._at(counters[TOP], needs_care=event == kernels.STUCK))
                counters[TOP], counters[HAS_ASKED] = counters[TOP] - 1, 0
        context.count(int(counters[NODES]))
        return rest + [self._at(level) for level in range(counters[TOP] + 1)]

    def _at(self, level: int, needs_care: bool = False) -> Rest:
        _, _, lower, upper = self._stack.numbers[level]
        return Rest(float(self._stack.notes[level, 0]), Box(lower.copy(), upper.copy()), needs_care)

    def _learn(self, clauses: Iterable[Clause]) -> None:
        for clause in clauses:
            if (key := b"".join(part.tobytes() for part in clause)) in self._known:
                continue
            self._known[key], rules = clause, self._rules
            count = rules.counters[CLAUSES]
            span = slice(rules.starts[count], rules.starts[count] + len(clause.signs))
            if count + 2 > len(rules.starts) or span.stop > len(rules.signs):
                self._rewrite()
            else:
                rules.quantities[span], rules.signs[span], rules.values[span] = clause
                rules.starts[count + 1], rules.counters[CLAUSES] = span.stop, count + 1

    def _rewrite(self) -> None:
        """Forget the older clauses, which the judge can give again, and make room for as many new ones."""
        self._known = dict([*self._known.items()][-_LEARNT:])
        clauses = [*self._lasting, *self._known.values()]
        starts = np.cumsum([0, *(len(clause.signs) for clause in clauses), *[0] * _LEARNT], dtype=np.intp)
        spare = np.zeros(max(starts[-1], 30 * _LEARNT))
        quantities, signs, values = (np.concatenate([*(clause[at] for clause in clauses), spare]) for at in range(3))
        self._rules = self._rules._replace(
            starts=starts, quantities=quantities.astype(np.intp), signs=signs, values=values
        )
        self._rules.counters[[CLAUSES, LASTING]] = len(clauses), len(self._lasting)
