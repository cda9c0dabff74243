"""The rows of both levels, without the follower's will; and the quantities that a node puts limits on.

The quantities are the variables, then the rows, the follower's cost, and each *tender*: the linking variables' part of
a row of the follower. Stored nodes count them in that order.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from distbb.milp.arrays import Indices, Milp, Vector
from distbb.milp.costs import common_step
from distbb.milp.tightening import within

from .levels import Levels
from .presolve import unit_of

_FINEST_STEP = 1e-4
"""In units of a row's greatest entry. The LP's tolerance would blur a finer one."""


class Clause(NamedTuple):
    """At least one of these quantities, times its sign, reaches its value."""

    quantities: Indices
    signs: Vector
    values: Vector


class Box(NamedTuple):
    """Limits on all quantities."""

    lower: Vector
    upper: Vector

    def copy(self) -> "Box":
        return Box(self.lower.copy(), self.upper.copy())

    def raise_to(self, quantity: int, sign: float, value: float) -> None:
        if sign > 0:
            self.lower[quantity] = max(self.lower[quantity], value)
        else:
            self.upper[quantity] = min(self.upper[quantity], -value)


class Relaxation:
    def __init__(self, levels: Levels, units: Vector) -> None:
        """`units` are what the rows have been divided by."""
        milp, size = within(levels.milp, *levels.limits), len(levels.replies)
        costs = np.abs(levels.follower_costs[levels.follower_costs != 0])
        unit = float(unit_of(costs.min(initial=np.inf), costs.max(initial=0.0)))
        self.follower_costs = levels.follower_costs / unit
        self.follower_cost = size + len(units)
        """The quantity."""
        self.felt = np.flatnonzero(levels.obeyed & levels.holds(levels.links) & levels.holds(levels.replies))
        """The rows that have a tender."""
        self.felt_matrix = milp.with_entries(milp.matrix.data * levels.links[milp.matrix.indices])[self.felt]
        is_long, first = np.diff(self.felt_matrix.indptr) > 1, self.felt_matrix.indptr[:-1]
        self.tenders = np.where(is_long, self.follower_cost + np.cumsum(is_long), self.felt_matrix.indices[first])
        self.factors = np.where(is_long, 1.0, self.felt_matrix.data[first])
        """Each tender is this times its quantity, which is a variable if it holds only one."""
        parts = [sparse.csr_array(self.follower_costs[None]), self.felt_matrix[np.flatnonzero(is_long)]]
        added = sparse.vstack(parts, format="csr")
        endless = np.full(added.shape[0], np.inf)
        milp = milp.with_rows(sparse.csr_array(added), -endless, endless)
        self.milp, self.box = milp, Box(np.append(milp.lower, milp.row_lower), np.append(milp.upper, milp.row_upper))
        units = np.concatenate([units, [unit], units[self.felt][is_long]])
        self.steps: Vector = np.append(1.0 * milp.integer, _steps(milp, units))
        """What each quantity is a multiple of, or 0."""

    def within(self, box: Box) -> Milp:
        lower, row_lower = np.split(box.lower, [len(self.milp.costs)])
        upper, row_upper = np.split(box.upper, [len(self.milp.costs)])
        return replace(self.milp, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)

    def quantities(self, point: Vector) -> Vector:
        return np.append(point, self.milp.matrix @ point)

    def packed(self, box: Box) -> tuple[bytes, bytes]:
        changed = np.flatnonzero((box.lower != self.box.lower) | (box.upper != self.box.upper))
        return changed.astype("<i4").tobytes(), np.array([box.lower[changed], box.upper[changed]], "<f8").tobytes()

    def unpacked(self, places: bytes, limits: bytes) -> Box:
        box, changed = self.box.copy(), np.frombuffer(places, "<i4")
        box.lower[changed], box.upper[changed] = np.frombuffer(limits, "<f8").reshape(2, -1)
        return box


def _steps(milp: Milp, units: Vector) -> Vector:
    steps, starts = np.zeros(len(units)), milp.matrix.indptr
    for row in np.flatnonzero((milp.row_sums(~milp.integer[milp.matrix.indices]) == 0) & (np.diff(starts) > 0)):
        entries = milp.matrix.data[starts[row] : starts[row + 1]]
        step = common_step(entries * units[row])[1] / units[row]
        steps[row] = step * (step >= _FINEST_STEP * np.abs(entries).max())
    return steps
