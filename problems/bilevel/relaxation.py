"""The rows of both levels, without the follower's will; and the quantities that a node puts limits on.

The quantities are the variables, then the rows, the follower's cost, and each *tender*: the linking variables' part of
a row of the follower. Stored nodes count them in that order.
"""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from distbb.milp import ROUNDING, Indices, Vector, within

from .exact import Exact, Matrix, exactly
from .kernels import LEAST_HAIR
from .levels import Levels
from .presolve import Program, unit_of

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
    def __init__(self, levels: Levels, program: Program) -> None:
        milp, size = within(levels.milp, *levels.limits), len(levels.replies)
        self.follower_cost = size + len(levels.obeyed)
        """The quantity."""
        is_felt = levels.obeyed & levels.holds(levels.links) & levels.holds(levels.replies)
        self.felt, everything = np.flatnonzero(is_felt), np.ones(size, bool)
        """The rows that have a tender."""
        self.felt_matrix = felt = program.model.matrix.only(levels.links).part(is_felt, everything)
        is_long, first = np.diff(felt.starts) > 1, felt.starts[:-1]
        self.tenders = np.where(is_long, self.follower_cost + np.cumsum(is_long), felt.columns[first])
        self.signs = np.where(is_long, 1.0, np.sign(felt.floats[first]))
        """Each tender moves this way with its quantity, which is a variable if it holds only one."""
        self.exact = program.model.with_rows(_cost_row(levels, program).above(felt.part(is_long, everything)))
        self.milp = replace(self.exact.as_milp(milp.costs), lower=milp.lower, upper=milp.upper)
        self.box = Box(np.append(milp.lower, self.milp.row_lower), np.append(milp.upper, self.milp.row_upper))
        steps = np.asarray(self.exact.grains / self.exact.units, np.float64)
        greatest = np.append(np.ones(size), self.milp.row_extremes(np.abs(self.milp.matrix.data))[1])
        self.steps: Vector = steps * (steps >= _FINEST_STEP * greatest)
        """What each quantity is a multiple of, or 0."""
        self._ends = self.exact.float_limits()

    def within(self, box: Box) -> Exact:
        """A limit that is the float of one of the program's own stands for that. Any other is widened."""
        exact, sides = self.exact, []
        for way, given, own, end in zip((-1, 1), box, (exact.lower, exact.upper), self._ends, strict=True):
            limits, moved = own.copy(), np.flatnonzero(given != end)
            widened = given[moved] + way * (2 * ROUNDING * np.abs(given[moved]) + 2 * LEAST_HAIR)
            limits[moved] = (np.minimum if way > 0 else np.maximum)(exactly(widened) * exact.units[moved], own[moved])
            is_tight = (given != end) & (given == self._ends[int(way < 0)]) & (self.steps == 0)
            sides.append(np.where(is_tight, exact.lower if way > 0 else exact.upper, limits))
        return exact.within(*sides)

    def quantities(self, point: Vector) -> Vector:
        return np.append(point, self.milp.matrix @ point)

    def packed(self, box: Box) -> tuple[bytes, bytes]:
        changed = np.flatnonzero((box.lower != self.box.lower) | (box.upper != self.box.upper))
        return changed.astype("<i4").tobytes(), np.array([box.lower[changed], box.upper[changed]], "<f8").tobytes()

    def unpacked(self, places: bytes, limits: bytes) -> Box:
        box, changed = self.box.copy(), np.frombuffer(places, "<i4")
        box.lower[changed], box.upper[changed] = np.frombuffer(limits, "<f8").reshape(2, -1)
        return box


def _cost_row(levels: Levels, program: Program) -> Matrix:
    """The follower's, in the unit that stored nodes count it in."""
    sizes = np.abs(levels.follower_costs[columns := np.flatnonzero(program.follower_costs)])
    unit = program.follower_unit * Fraction(float(unit_of(sizes.min(initial=np.inf), sizes.max(initial=0.0))))
    entries = program.follower_costs[columns] * unit.denominator
    return Matrix(0 * columns, columns, entries, np.array([unit.numerator], object), len(levels.replies))
