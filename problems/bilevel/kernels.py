"""Depth-first search of the relaxation under clauses. It stops to have a point examined, and then goes on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distbb.compiling.decorators import plain_kernel, shared_kernel
from distbb.milp import SLACK, Indices, Mask, Vector

from .. import _simplex as simplex, _small_milp as small
from .._simplex import Rows, Tableau
from .._small_milp import Job, Stack, Workspace
from .exact import Matrix

PAUSED, ASKS_POINT, ASKS_LINKS, STUCK, TOO_DEEP = range(5)
TOP, NODES, CLAUSES, PERMANENT, HAS_ASKED = range(5)
_CELLS_PER_CALL = 2e7
TIGHT = 1e-10
"""The share by which a quantity may miss its value in a clause."""
LAST_DIGIT, TINY = 3e-16, 1e-100
"""A limit this share short of a value says that another node holds the points that reach it.

That is its last digit, which every proven bound allows for, so no point is lost between the two.
"""


class Rules(NamedTuple):
    """What the search branches on, and its place in the tree."""

    starts: Indices
    quantities: Indices
    signs: Vector
    values: Vector
    """The clauses, in compressed rows. The first ones are `PERMANENT`, and narrow nodes but are not branched on."""
    steps: Vector
    first: Mask
    """The linking variables, if they are to be branched on and examined before the others are whole."""
    asked: Vector
    """The point to be examined."""
    reach: NDArray[np.float64]
    """Scratch space for each quantity's least and greatest value in the node."""
    counters: Indices


class Node(NamedTuple):
    bound: float
    values: Vector
    lower: Vector
    upper: Vector
    """Of all quantities."""
    basic: Indices


class CompiledSearch:
    """Holds the kernels' arrays for one matrix. It starts with no clauses."""

    def __init__(self, matrix: Matrix, integer: Mask, workspace: Workspace) -> None:
        count, size = len(matrix.units), matrix.width
        self._rows = Rows(matrix.starts.copy(), matrix.columns.copy(), matrix.floats.copy())
        self._integer, self._stack, self.history = integer.copy(), workspace.stack(count, size), np.zeros((4, size))
        self.pivots_per_call = 10 + int(_CELLS_PER_CALL / (2000 + count * size))
        self.counters, total = np.zeros(5, np.intp), count + size
        self.rules = Rules(
            np.zeros(1, np.intp), np.zeros(0, np.intp), np.zeros(0), np.zeros(0), np.zeros(total),
            np.zeros(size, bool), np.full(size, np.nan), np.empty((2, total)), self.counters,
        )  # fmt: skip

    @property
    def is_open(self) -> bool:
        return bool(self.counters[TOP] >= 0)

    def begin(self, costs: Vector, lower: Vector, upper: Vector, bound: float) -> None:
        found = np.empty((1, len(costs)))
        self._job = Job(self._rows, self._integer, costs.copy(), lower, upper, 0.0, self.history, found)
        self.counters[TOP] = self.counters[NODES] = self.counters[HAS_ASKED] = 0
        _call_begin(self._job, self._stack, bound)

    def advance(self, cutoff: float, pivots: int) -> int:
        """Why it stopped. Nodes whose bounds reach `cutoff` are dropped."""
        return _call_advance(self._job, self.rules, self._stack, cutoff, pivots)

    def pop(self) -> Node:
        """Take the top node out of the search."""
        stack, top = self._stack, self.counters[TOP]
        self.counters[TOP], self.counters[HAS_ASKED] = top - 1, 0
        _, values, lower, upper = stack.numbers[top].copy()
        return Node(float(stack.notes[top, 0]), values, lower, upper, stack.places[top, : stack.tables.shape[1]].copy())


@plain_kernel
def _call_begin(job: Job, stack: Stack, bound: float) -> None:
    _begin(job, stack, bound)


@plain_kernel
def _call_advance(job: Job, rules: Rules, stack: Stack, cutoff: float, pivots: int) -> int:
    return _advance(job, rules, stack, cutoff, pivots)


# A kernel that counts references must not be handed arrays by one that does not, so the work is all done below.
@shared_kernel
def _begin(job: Job, stack: Stack, bound: float) -> None:
    root = small.at_level(stack, 0)
    small.copy(job.lower, root.lower)
    small.copy(job.upper, root.upper)
    simplex.start(root, job.rows, job.costs)
    stack.notes[0, 0], stack.notes[0, 2] = bound, -1.0


@shared_kernel
def _advance(job: Job, rules: Rules, stack: Stack, cutoff: float, pivots: int) -> int:
    counters = rules.counters
    while counters[TOP] >= 0 and pivots > 0:
        top = counters[TOP]
        lp, notes = small.at_level(stack, top), stack.notes[top]
        ending, spent = _bound(lp, job, stack, notes, cutoff)
        pivots -= spent + 1
        if notes[0] >= cutoff:
            counters[TOP], counters[NODES] = top - 1, counters[NODES] + 1
        elif ending != simplex.OPTIMAL:
            return STUCK
        elif top + 1 == len(stack.notes):
            return TOO_DEEP
        else:
            event = _divide(lp, job, rules, stack)
            if event != PAUSED:
                return event
        counters[HAS_ASKED] = 0
    return PAUSED


@shared_kernel
def _bound(lp: Tableau, job: Job, stack: Stack, notes: Vector, cutoff: float) -> tuple[int, int]:
    """Raises the bound in `notes`. Returns how the simplex method ended, and its pivots."""
    if notes[0] >= cutoff:
        return simplex.CUT_OFF, 0
    ending, spent, own = small.bound_node(lp, job, stack, cutoff)
    notes[0] = own if own > notes[0] else notes[0]
    small.learn(job.history, notes, min(notes[0], cutoff))
    notes[2] = -1.0
    if ending == simplex.OPTIMAL and -np.inf < own < cutoff:
        small.fix_by_reduced_costs(lp, job.integer, stack.reduced, cutoff - own)
    return ending, spent


@shared_kernel
def _divide(lp: Tableau, job: Job, rules: Rules, stack: Stack) -> int:
    """Narrow the top node or branch on it, or else say what is needed."""
    counters, top = rules.counters, rules.counters[TOP]
    row = small.branching_row(lp, job, rules.first)
    has_whole_links = row < 0 and _has_any(rules.first)
    if row < 0:
        row = small.branching_row(lp, job, job.integer)
    for quantity in range(len(lp.values)):
        rules.reach[0, quantity] = np.nan
    ways, way = _tightest_clause(lp, job, rules, row < 0 or has_whole_links)
    if ways == 0:
        stack.notes[top, 0] = np.inf
    elif ways == 1:
        _narrow(lp, rules.quantities[way], rules.signs[way], rules.values[way])
    elif ways > 1:
        quantity, sign, value = rules.quantities[way], rules.signs[way], rules.values[way]
        small.duplicate(stack, top)
        small.copy(stack.notes[top], stack.notes[top + 1])
        _narrow(small.at_level(stack, top + 1), quantity, sign, value)
        step = rules.steps[quantity]
        _narrow(lp, quantity, -sign, (step if step else LAST_DIGIT * abs(value) + TINY) - value)
        counters[TOP] += 1
    elif row < 0:
        if counters[HAS_ASKED] or small.take_point(lp, job, rules.asked) == np.inf:
            return STUCK
        counters[HAS_ASKED] = 1
        return ASKS_POINT
    elif has_whole_links and _takes_new_links(lp, rules):
        return ASKS_LINKS
    else:
        small.branch(stack, top, row, stack.notes[top, 0])
        counters[TOP] += 1
    return PAUSED


@shared_kernel
def _has_any(mask: Mask) -> bool:
    for entry in mask:  # noqa: SIM110 - numba
        if entry:
            return True
    return False


@shared_kernel
def _takes_new_links(lp: Tableau, rules: Rules) -> bool:
    is_new = False
    for j in range(len(rules.first)):
        value = min(max(np.rint(lp.values[j]) if rules.first[j] else lp.values[j], lp.lower[j]), lp.upper[j])
        is_new |= rules.first[j] and value != rules.asked[j]
        rules.asked[j] = value
    return is_new


@shared_kernel
def _tightest_clause(lp: Tableau, job: Job, rules: Rules, may_branch: bool) -> tuple[int, int]:
    """Of the clauses that the point breaks, the fewest ways left to meet one, and the nearest such way; or -1."""
    fewest, chosen = (1 << 30 if may_branch else 2), -1
    for clause in range(rules.counters[CLAUSES] - 1, -1, -1):
        ways, nearest, least = 0, -1, np.inf
        enough = min(fewest, 2) if clause < rules.counters[PERMANENT] else fewest
        for way in range(rules.starts[clause], rules.starts[clause + 1]):
            quantity, sign, value = rules.quantities[way], rules.signs[way], rules.values[way]
            missing, step = value - sign * lp.values[quantity], rules.steps[quantity]
            if (lp.upper[quantity] if sign > 0 else -lp.lower[quantity]) < value - step / 100:
                continue
            if missing <= (step / 1000 if step else 1e-8 + TIGHT * abs(value)):
                ways = enough
            elif _may_reach(lp, job, rules, quantity, sign, value):
                ways += 1
                distance = missing if step else 1e300
                if distance < least:
                    nearest, least = way, distance
            if ways >= enough:
                break
        if ways == 0:
            return 0, -1
        if ways < enough:
            fewest, chosen = ways, nearest
    return (fewest if chosen >= 0 else -1), chosen


@shared_kernel
def _may_reach(lp: Tableau, job: Job, rules: Rules, quantity: int, sign: float, value: float) -> bool:
    """Whether the variables' limits let it."""
    row, rows = quantity - len(job.costs), job.rows
    if row < 0:
        return True
    if np.isnan(rules.reach[0, quantity]):
        least = most = size = 0.0
        for k in range(rows.starts[row], rows.starts[row + 1]):
            low, high = rows.entries[k] * lp.lower[rows.columns[k]], rows.entries[k] * lp.upper[rows.columns[k]]
            least, most, size = least + min(low, high), most + max(low, high), size + abs(low) + abs(high)
        margin = 1e-7 + SLACK * size
        rules.reach[0, quantity], rules.reach[1, quantity] = margin - least, margin + most
    return bool(rules.reach[int(sign > 0), quantity] >= value)


@shared_kernel
def _narrow(lp: Tableau, quantity: int, sign: float, value: float) -> None:
    """Make the quantity, times the sign, at least that; but let its limits not cross."""
    if sign > 0:
        lp.lower[quantity] = min(max(lp.lower[quantity], value), lp.upper[quantity])
    else:
        lp.upper[quantity] = max(min(lp.upper[quantity], -value), lp.lower[quantity])
    for column in range(len(lp.others)):
        if lp.others[column] == quantity:
            goal = min(max(lp.values[quantity], lp.lower[quantity]), lp.upper[quantity])
            simplex.move(lp, column, goal - lp.values[quantity])
            lp.values[quantity] = goal
