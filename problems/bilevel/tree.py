"""Expands a node: with the compiled search, or in rational numbers.

The second is for nodes on which the first fails, and for programs that are too large or too badly scaled for it.
"""

import math
import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

import distbb
from distbb.milp import Mask, Vector

from .._pacing import TimeSlice
from .._small_milp import Workspace
from .exact import Exact, Rationals
from .exact_solver import OutOfTime
from .kernels import (
    ASKS_LINKS,
    ASKS_POINT,
    CLAUSES,
    LAST_DIGIT,
    NODES,
    PERMANENT,
    STUCK,
    TIGHT,
    TINY,
    TOO_DEEP,
    TOP,
    CompiledSearch,
)
from .oracle import FollowerOracle
from .relaxation import Box, Clause, Relaxation

_MOST_CELLS, _STACK_CELLS = 1_500_000, 30_000_000
_LEARNT = 300
_SLICE, _LONGEST_SLICE, _COLD_STARTS = 0.05, 1.0, 100


class OpenNode(NamedTuple):
    bound: float
    box: Box
    is_stuck: bool
    """Whether the compiled search has failed on it."""


class Tree:
    """Searches below a node with the compiled search, for one time slice."""

    def __init__(self, oracle: FollowerOracle) -> None:
        self._oracle, relaxation, levels = oracle, oracle.relaxation, oracle.levels
        integer = levels.milp.integer
        self._search = CompiledSearch(relaxation.exact.matrix, integer, Workspace(_STACK_CELLS))
        self._search.rules.steps[:] = relaxation.branching_steps
        # With few linking variables it is quicker to go through their values than to make the follower's whole.
        if oracle.enumerates_links and levels.links.sum() <= (levels.replies & integer).sum():
            self._search.rules.first[:] = levels.links
        self._known: dict[bytes, Clause] = {}
        self._permanent = [*oracle.writer.of_single_steps()]
        self._rewrite()

    @staticmethod
    def suits(relaxation: Relaxation) -> bool:
        milp = relaxation.milp
        return milp.is_boxed and math.prod(milp.matrix.shape) <= _MOST_CELLS and milp.is_well_scaled

    def search(self, box: Box, bound: float, context: distbb.Context) -> list[OpenNode]:
        oracle, search, stuck = self._oracle, self._search, []
        self._learn(oracle.shared_clauses(context))
        time_slice, pivots, is_first = TimeSlice(context, clock=time.monotonic), 1, True
        search.begin(oracle.levels.milp.costs, *box, bound)
        while search.is_open and (is_first or time_slice.goes_on()):
            event = search.advance(oracle.threshold(context), pivots)
            if is_first:  # each node that is handed back starts cold, which must not take most of the time
                seconds = min(max(_SLICE, _COLD_STARTS * time_slice.elapsed), _LONGEST_SLICE)
                time_slice.length = seconds if context.depth else seconds / 5
                pivots, is_first = search.pivots_per_call, False
            if event in (ASKS_POINT, ASKS_LINKS):
                try:
                    self._learn(oracle.examine(search.rules.asked + 0.0, event == ASKS_POINT, context))
                except OutOfTime:
                    oracle.milp_seconds *= 2
                    search.rules.asked[:] = np.nan
                    break
            if event in (STUCK, TOO_DEEP):
                stuck.append((search.pop(), event == STUCK))
        context.count(int(search.counters[NODES]))
        left = [(search.pop(), False) for _ in range(search.counters[TOP] + 1)]
        return [OpenNode(node.bound, Box(node.lower, node.upper), is_stuck) for node, is_stuck in stuck + left[::-1]]

    def _learn(self, clauses: Iterable[Clause]) -> None:
        for clause in clauses:
            if (key := b"".join(part.tobytes() for part in clause)) in self._known:
                continue
            self._known[key], rules = clause, self._search.rules
            count = rules.counters[CLAUSES]
            span = slice(rules.starts[count], rules.starts[count] + len(clause.signs))
            if count + 2 > len(rules.starts) or span.stop > len(rules.signs):
                self._rewrite()
            else:
                rules.quantities[span], rules.signs[span], rules.values[span] = clause
                rules.starts[count + 1], rules.counters[CLAUSES] = span.stop, count + 1

    def _rewrite(self) -> None:
        """Forget the older clauses, which the oracle can give again, and leave space for as many new ones."""
        self._known = dict([*self._known.items()][-_LEARNT:])
        clauses = [*self._permanent, *self._known.values()]
        starts = np.cumsum([0, *(len(clause.signs) for clause in clauses), *[0] * _LEARNT], dtype=np.intp)
        spare = np.zeros(max(starts[-1], 30 * _LEARNT))
        quantities, signs, values = (np.concatenate([*(clause[at] for clause in clauses), spare]) for at in range(3))
        self._search.rules = self._search.rules._replace(
            starts=starts, quantities=quantities.astype(np.intp), signs=signs, values=values
        )
        self._search.counters[[CLAUSES, PERMANENT]] = len(clauses), len(self._permanent)


def expand_exactly(oracle: FollowerOracle, box: Box, context: distbb.Context) -> tuple[float, list[Box] | None]:
    """The node's bound, and the parts that may hold a better solution; None if it cannot be split."""
    relaxation = oracle.relaxation
    try:
        best = oracle.cheapest(relaxation.within(box), context)
    except OutOfTime as reached:
        oracle.milp_seconds *= 2
        return max(reached.args, default=-math.inf), [box]
    if best.point is None:
        return best.claimed, [] if best.claimed >= oracle.threshold(context) else None
    bound = -math.inf if best.ray is not None else min(float(oracle.program.costs @ best.point), best.claimed)
    if oracle.enumerates_links:
        point = best.point.astype(float)
        clauses = oracle.examine(point, True, context)
        if bound >= oracle.threshold(context):
            return bound, []
        broken = (clause for clause in clauses if _breaks(relaxation, point, box, clause))
        clause = next(broken, None) or oracle.solve_for_links(point, context)
    else:
        is_tight = _tight(relaxation.exact, best.point, best.ray)[:, : relaxation.follower_cost]
        if (direction := oracle.follower.direction(is_tight, oracle.seconds(context))) is None:
            if best.ray is not None:
                raise distbb.Unbounded
            oracle.offer(best.point, context)
            return bound, [] if bound >= oracle.threshold(context) else None
        clause = oracle.writer.of_direction(direction)
    found = _parts(relaxation, box, clause)
    # Floats may be too coarse to tell a part from the whole.
    is_stuck = any(np.array_equal(part, box) for part in found)
    return bound, None if is_stuck else found


def _parts(relaxation: Relaxation, box: Box, clause: Clause) -> list[Box]:
    """One for each way to meet the clause, in which the earlier ways fail."""
    found, rest = [], box.copy()
    for quantity, sign, value in zip(*clause, strict=True):
        step = relaxation.branching_steps[quantity]
        reach = rest.upper[quantity] if sign > 0 else -rest.lower[quantity]
        if value <= reach + step / 100:
            found.append(rest.copy())
            found[-1].raise_to(quantity, sign, min(value, reach))
            rest.raise_to(quantity, -sign, (step or LAST_DIGIT * abs(value) + TINY) - value)
            if rest.lower[quantity] > rest.upper[quantity] + step / 100:
                break
            rest.lower[quantity] = min(rest.lower[quantity], rest.upper[quantity])
    return found


def _tight(model: Exact, point: Rationals, ray: Rationals | None) -> Mask:
    """The lower and upper limits that hold as equations at the point, and along all of the ray from it."""
    values = model.quantities(point)
    is_still = True if ray is None else model.quantities(ray) == 0
    return np.asarray(np.array([values == model.lower, values == model.upper]) & is_still)


def _breaks(relaxation: Relaxation, point: Vector, box: Box, clause: Clause) -> bool:
    """A way that the box already ensures counts as met, whatever rounding has let the point do."""
    signs, places = clause.signs, clause.quantities
    least = np.where(signs > 0, box.lower[places], -box.upper[places])
    reached = np.maximum(signs * np.append(point, relaxation.milp.matrix @ point)[places], least)
    return bool((reached < clause.values - TIGHT * np.maximum(1.0, np.abs(clause.values))).all())
