"""Depth-first branch-and-bound for a small MILP whose variables all have limits. A node takes microseconds.

A node is closed only by a bound or a Farkas proof that was summed over the model's own rows. One that the simplex
method fails on stays in the bound.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distbb.compiling.decorators import shared_kernel
from distbb.milp import SLACK, SOLVER, Indices, Mask, Milp, Vector

from . import _simplex as simplex
from ._simplex import Rows, Tableau

_STACK_CELLS = 6_000_000
_CELLS_PER_SECOND, _CELLS_PER_PIVOT = 4e9, 4000
_KEPT = 8


class Job(NamedTuple):
    rows: Rows
    integer: Mask
    costs: Vector
    lower: Vector
    upper: Vector
    """The variables' limits, and then the rows'."""
    step: float
    """The costs' common step, or 0."""
    history: NDArray[np.float64]
    """By variable: the gains per unit of branching down and up, and how often each was seen."""
    found: NDArray[np.float64]
    """The latest improving points, in a ring."""


class Stack(NamedTuple):
    """A row for each open node, and scratch arrays."""

    tables: NDArray[np.float64]
    numbers: NDArray[np.float64]
    places: NDArray[np.intp]
    notes: NDArray[np.float64]
    """The node's bound, its parent's cost, and the variable, side and distance of its branch."""
    reduced: Vector
    ratios: Vector
    candidates: Indices


Search = Callable[[Job, Stack, float, int], tuple[float, int, bool]]
"""A package's own kernel around `search`."""


class Outcome(NamedTuple):
    points: list[Vector]
    """Those found below the cutoff, the cheapest first."""
    bound: float
    is_finished: bool


class Workspace:
    """Memory for stacks, which models that are solved one at a time share."""

    def __init__(self, cells: int = _STACK_CELLS) -> None:
        self._cells = np.empty(cells)
        self._stacks: dict[tuple[int, int], Stack] = {}

    def stack(self, rows: int, size: int) -> Stack:
        if (rows, size) not in self._stacks:
            self._stacks[rows, size] = self._new_stack(rows, size)
        return self._stacks[rows, size]

    def _new_stack(self, rows: int, size: int) -> Stack:
        depth = min(4 * size + 64, len(self._cells) // max(1, rows * size))
        tables = self._cells[: depth * rows * size].reshape(depth, rows, size)
        numbers, places = np.empty((depth, 4, rows + size)), np.empty((depth, rows + size), np.intp)
        reduced, ratios = np.empty((2, size))
        return Stack(tables, numbers, places, np.empty((depth, 5)), reduced, ratios, np.empty(size, np.intp))


class SmallMilp:
    """One matrix, solved again and again with other costs, limits and sides."""

    MOST_CELLS = 60_000

    def __init__(self, milp: Milp, search: Search, workspace: Workspace) -> None:
        matrix, size = milp.matrix, len(milp.costs)
        self._rows = Rows(matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), matrix.data.copy())
        self._integer, self._search, self._stack = milp.integer.copy(), search, workspace.stack(*matrix.shape)
        self._history, self._found = np.zeros((4, size)), np.empty((_KEPT, size))
        self._pivots_per_second = _CELLS_PER_SECOND / (_CELLS_PER_PIVOT + math.prod(matrix.shape))

    @staticmethod
    def fits(milp: Milp) -> bool:
        return milp.is_boxed and max(1, len(milp.row_lower)) * len(milp.costs) <= SmallMilp.MOST_CELLS

    def solve(self, posed: Milp, seconds: float, cutoff: float = math.inf, step: float = 0.0) -> Outcome:
        """The time is counted in pivots, so it is rough, and results repeat. The bound is never above `cutoff`."""
        limits = np.concatenate([posed.lower, posed.row_lower]), np.concatenate([posed.upper, posed.row_upper])
        self._history *= 0.5
        beyond = step * math.ceil(cutoff / step - SLACK) if step and cutoff < math.inf else cutoff
        job = Job(self._rows, self._integer, np.array(posed.costs), *limits, step, self._history, self._found)
        pivots = int(min(seconds, 1e6) * self._pivots_per_second)
        bound, count, is_finished = self._search(job, self._stack, float(beyond), pivots)
        latest = range(count - 1, max(count - _KEPT, 0) - 1, -1)
        return Outcome([self._found[index % _KEPT].copy() for index in latest], min(bound, cutoff), is_finished)


@shared_kernel
def search(job: Job, stack: Stack, cutoff: float, pivots: int) -> tuple[float, int, bool]:
    """The bound, the number of improving points, and whether every node was visited."""
    root = at_level(stack, 0)
    for variable in range(len(job.lower)):
        root.lower[variable], root.upper[variable] = job.lower[variable], job.upper[variable]
    simplex.start(root, job.rows, job.costs)
    stack.notes[0, 0], stack.notes[0, 2] = -np.inf, -1.0
    pruned, count, top = np.inf, 0, 0
    while top >= 0 and pivots >= 0:
        lp, notes = at_level(stack, top), stack.notes[top]
        slack = max(SLACK * max(1.0, abs(cutoff)), (1 - 1e-4) * job.step) if cutoff < np.inf else 0.0
        threshold, bound, row = cutoff - slack, notes[0], -1
        if bound < threshold:
            ending, spent, own = bound_node(lp, job, stack, threshold)
            bound = own if own > bound else bound  # never a NaN
            if ending == simplex.OPTIMAL and bound < threshold and own > -np.inf:
                row = branching_row(lp, job, job.integer)
                if row >= 0:
                    fix_by_reduced_costs(lp, job.integer, stack.reduced, cutoff - own - job.step * (1 - 1e-4))
                else:
                    value = take_point(lp, job, stack.reduced)
                    if value < cutoff:
                        copy(stack.reduced, job.found[count % len(job.found)])
                        cutoff, count = value, count + 1
            learn(job.history, notes, min(bound, cutoff))
            pivots -= spent + 1
        if row >= 0 and top + 1 < len(stack.notes):
            branch(stack, top, row, bound)
            top += 1
        else:
            pruned, top = min(pruned, bound), top - 1
    least = pruned
    for level in range(top + 1):
        least = min(least, stack.notes[level, 0])
    if job.step and abs(least) < np.inf:
        least = max(least, job.step * np.ceil(least / job.step - 1e-5))
    return min(least, cutoff), count, top < 0


@shared_kernel
def bound_node(lp: Tableau, job: Job, stack: Stack, threshold: float) -> tuple[int, int, float]:
    """How the simplex method ended, its pivots, and the proven bound, whose reduced costs are left in the stack."""
    ending, spent = simplex.optimise(lp, threshold + SLACK * abs(threshold), stack.ratios, stack.candidates)
    if ending >= 0 and simplex.proves_empty(lp, job.rows, ending, stack.reduced):
        return ending, spent, np.inf
    bound = simplex.proven_bound(lp, job.rows, job.costs, stack.reduced)
    if ending == simplex.CUT_OFF and bound < threshold:  # rounding has stopped it a step early
        ending, spent = simplex.optimise(lp, np.inf, stack.ratios, stack.candidates)
        bound = simplex.proven_bound(lp, job.rows, job.costs, stack.reduced)
    return ending, spent, bound


@shared_kernel
def at_level(stack: Stack, level: int) -> Tableau:
    table, numbers, places = stack.tables[level], stack.numbers[level], stack.places[level]
    rows, size = table.shape
    return Tableau(table, numbers[0, :size], places[:rows], places[rows:], numbers[1], numbers[2], numbers[3])


@shared_kernel
def duplicate(stack: Stack, top: int) -> None:
    for i in range(stack.tables.shape[1]):
        copy(stack.tables[top, i], stack.tables[top + 1, i])
    for i in range(4):
        copy(stack.numbers[top, i], stack.numbers[top + 1, i])
    for i in range(stack.places.shape[1]):
        stack.places[top + 1, i] = stack.places[top, i]


@shared_kernel
def branch(stack: Stack, top: int, row: int, bound: float) -> None:
    """The nearer side goes on top."""
    lp = at_level(stack, top)
    duplicate(stack, top)
    variable, cost = lp.basic[row], simplex.cost(lp)
    value = lp.values[variable]
    below = np.floor(value)
    for side in range(2):
        level = top + int((value - below > 0.5) == (side == 1))
        stack.numbers[level, 3 - side, variable] = below + side
        notes = stack.notes[level]
        notes[0], notes[1], notes[2], notes[3], notes[4] = bound, cost, variable, side, abs(below + side - value)


@shared_kernel
def branching_row(lp: Tableau, job: Job, among: Mask) -> int:
    """That of the fractional variable whose two sides promise most, by its history or else by one pivot."""
    best, highest, size = -1, -1.0, len(job.costs)
    for row in range(len(lp.basic)):
        variable = lp.basic[row]
        if variable >= size or not among[variable]:
            continue
        value = lp.values[variable]
        above = value - np.floor(value)
        if min(above, 1 - above) <= SLACK or not lp.lower[variable] < value < lp.upper[variable]:
            continue
        down, up = first_rates(lp, row)
        down = max(down, job.history[0, variable] / (job.history[2, variable] + 0.1))
        up = max(up, job.history[1, variable] / (job.history[3, variable] + 0.1))
        score = (down * above + SOLVER) * (up * (1 - above) + SOLVER) * (1 + min(above, 1 - above))
        if score > highest:
            best, highest = row, score
    return best


@shared_kernel
def first_rates(lp: Tableau, row: int) -> tuple[float, float]:
    """How fast the cost rises at first as this row's variable is pushed down, and up."""
    down = up = 1e30
    for j in range(len(lp.others)):
        variable, entry = lp.others[j], lp.table[row, j]
        if abs(entry) > SLACK and lp.lower[variable] < lp.upper[variable]:
            rate = abs(lp.prices[j] / entry)
            if (entry > 0) == (lp.values[variable] == lp.lower[variable]):
                up = min(up, rate)
            else:
                down = min(down, rate)
    return down, up


@shared_kernel
def learn(history: NDArray[np.float64], notes: Vector, reached: float) -> None:
    if notes[2] >= 0 and reached < np.inf and notes[4] > 1e-3:
        variable, side = int(notes[2]), int(notes[3])
        history[side, variable] += max(0.0, reached - notes[1]) / notes[4]
        history[2 + side, variable] += 1


@shared_kernel
def fix_by_reduced_costs(lp: Tableau, integer: Mask, reduced: Vector, gap: float) -> None:
    """No point below the cutoff takes a whole variable further from its cheap limit than the `gap` to it allows."""
    for j in range(len(lp.others)):
        variable = lp.others[j]
        if variable < len(integer) and integer[variable] and abs(reduced[variable]) > 0:
            reach = np.floor(gap / abs(reduced[variable]) * (1 + SLACK) + SLACK)
            if reduced[variable] > 0 and lp.values[variable] == lp.lower[variable]:
                lp.upper[variable] = min(lp.upper[variable], lp.lower[variable] + reach)
            elif reduced[variable] < 0 and lp.values[variable] == lp.upper[variable]:
                lp.lower[variable] = max(lp.lower[variable], lp.upper[variable] - reach)


@shared_kernel
def take_point(lp: Tableau, job: Job, point: Vector) -> float:
    """Round the LP's solution into `point`, and return its cost; infinite if it breaks a row."""
    size, value, rows = len(point), 0.0, job.rows
    for j in range(size):
        point[j] = min(max(np.rint(lp.values[j]) if job.integer[j] else lp.values[j], lp.lower[j]), lp.upper[j]) + 0.0
        value += job.costs[j] * point[j]
    for i in range(len(lp.basic)):
        activity = 0.0
        for k in range(rows.starts[i], rows.starts[i + 1]):
            activity += rows.entries[k] * point[rows.columns[k]]
        if not job.lower[size + i] - SOLVER <= activity <= job.upper[size + i] + SOLVER:
            return np.inf
    return value


@shared_kernel
def copy(source: Vector, target: Vector) -> None:
    for j in range(len(source)):
        target[j] = source[j]
