"""The rows of both levels, without the follower's optimality; and the clauses that bring that back.

A node puts limits on *quantities*. They are the variables, then the rows, the follower's cost, and each *tender*: the
linking variables' part of a row of the follower. Stored nodes count them in that order.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from distbb.milp import ROUNDING, Indices, Vector, within

from .exact import Exact, Matrix, Rationals, exactly
from .kernels import TINY
from .levels import Levels
from .presolve import Program, row_unit

_FINEST_STEP = 1e-4
"""In units of a row's greatest entry. The LP's tolerance would blur a finer one."""
Ways = tuple[Any, Any, Any]
"""A part of a clause, as lists or arrays."""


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
        is_linked = levels.obeyed & levels.holds(levels.links) & levels.holds(levels.replies)
        self.linked, everything = np.flatnonzero(is_linked), np.ones(size, bool)
        """The rows that have a tender."""
        self.linked_matrix = linked = program.model.matrix.only(levels.links).part(is_linked, everything)
        is_long, first = np.diff(linked.starts) > 1, linked.starts[:-1]
        self.tenders = np.where(is_long, self.follower_cost + np.cumsum(is_long), linked.columns[first])
        self.signs = np.where(is_long, 1.0, np.sign(linked.floats[first]))
        """Each tender moves this way with its quantity, which is a variable if it holds only one."""
        self.exact = program.model.with_rows(_cost_row(levels, program).above(linked.part(is_long, everything)))
        self.milp = replace(self.exact.as_milp(milp.costs), lower=milp.lower, upper=milp.upper)
        self.box = Box(np.append(milp.lower, self.milp.row_lower), np.append(milp.upper, self.milp.row_upper))
        steps = np.asarray(self.exact.divisors / self.exact.units, np.float64)
        greatest = np.append(np.ones(size), self.milp.row_extremes(np.abs(self.milp.matrix.data))[1])
        self.steps: Vector = steps * (steps >= _FINEST_STEP * greatest)
        """What each quantity is a multiple of, or 0."""
        self.branching_steps: Vector = self.steps * (np.arange(len(steps)) != self.follower_cost)
        """The same, but none for the follower's cost: a clause's limit on it has a margin, and is no multiple."""
        self._ends = self.exact.float_limits()

    def within(self, box: Box) -> Exact:
        """A limit that is the float of one of the program's own stands for that. Any other is widened."""
        exact, sides = self.exact, []
        for way, given, own, end in zip((-1, 1), box, (exact.lower, exact.upper), self._ends, strict=True):
            limits, moved = own.copy(), np.flatnonzero(given != end)
            widened = given[moved] + way * (2 * ROUNDING * np.abs(given[moved]) + 2 * TINY)
            limits[moved] = (np.minimum if way > 0 else np.maximum)(exactly(widened) * exact.units[moved], own[moved])
            is_tight = (given != end) & (given == self._ends[int(way < 0)]) & (self.steps == 0)
            sides.append(np.where(is_tight, exact.lower if way > 0 else exact.upper, limits))
        return exact.within(*sides)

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
    unit = program.follower_unit * Fraction(float(row_unit(sizes.min(initial=np.inf), sizes.max(initial=0.0))))
    entries = program.follower_costs[columns] * unit.denominator
    return Matrix(0 * columns, columns, entries, np.array([unit.numerator], object), len(levels.replies))


class ClauseWriter:
    """Derives, in rational numbers, what every solution obeys because the follower would otherwise do better."""

    def __init__(self, levels: Levels, relaxation: Relaxation) -> None:
        self._levels, self._relaxation, exact, size = levels, relaxation, relaxation.exact, len(levels.replies)
        self._links = np.flatnonzero(levels.links)
        # The follower's part of each row with a tender, and then its cost.
        used = np.isin(np.arange(len(exact.matrix.units)), [*relaxation.linked, relaxation.follower_cost - size])
        self._used = exact.matrix.part(used, levels.replies)
        # Each finite side of such a row, as "at most".
        sides = np.append(exact.upper[size + relaxation.linked], -exact.lower[size + relaxation.linked])
        tenders, ways = np.tile(np.arange(len(relaxation.linked)), 2), np.repeat([1, -1], len(relaxation.linked))
        is_sided, steps = sides < np.inf, relaxation.steps[relaxation.tenders[tenders]]
        stepped = is_sided & (steps > 0)
        self._sides, self._ways, self._steps = sides[stepped], ways[stepped].astype(object), steps[stepped]
        self._tenders, linked = tenders[stepped], relaxation.linked_matrix
        self._divisors, self._quantities = linked.divisors[self._tenders], relaxation.tenders[self._tenders]
        self._signs = ways[stepped] * relaxation.signs[self._tenders]
        # A tender with no step grows only if one of its variables moves the way that raises it.
        loose = (is_sided & ~stepped).reshape(2, -1)[:, linked.rows]
        self._raising = [
            (np.unique(linked.columns[np.where(sign * linked.floats > 0, *loose)]), sign) for sign in (1.0, -1.0)
        ]

    def of_reply(self, answered: Rationals) -> Clause:
        """The follower does no worse than in this point, unless some tender grows enough to cut that reply off."""
        used, point = self._used.times(answered[self._levels.replies]), answered.astype(float)
        counts = (self._sides - self._ways * used[self._tenders]) // self._divisors + 1
        cost = float(used[-1] / self._used.units[-1])
        return self._clause(
            [
                ([self._relaxation.follower_cost], [-1.0], [-cost - ROUNDING * abs(cost)]),
                (self._quantities, self._signs, self._steps * counts.astype(float)),
                *(_moved(variables, sign, point) for variables, sign in self._raising),
            ]
        )

    def of_direction(self, direction: Rationals) -> Clause:
        """A linear follower would move in a direction in which it gains, unless a side or limit in the way is tight."""
        levels, milp = self._levels, self._levels.milp
        is_its = np.append(levels.replies, levels.obeyed)
        change = self._relaxation.exact.quantities(direction)[: len(is_its)]
        moving = np.flatnonzero(is_its & (change != 0))
        ends = np.where(change > 0, np.append(milp.upper, milp.row_upper), -np.append(milp.lower, milp.row_lower))
        return self._clause([(moving, np.where(change[moving] > 0, 1.0, -1.0), ends[moving])])

    def other_than(self, point: Vector) -> Clause:
        """Some linking variable differs from this point's."""
        return self._clause([_moved(self._links, sign, point) for sign in (1.0, -1.0)])

    def of_single_steps(self) -> Iterator[Clause]:
        """A whole variable of the follower goes on gaining until its limit or a row stops the next step."""
        levels, milp, exact, size = self._levels, self._levels.milp, self._relaxation.exact, len(self._levels.replies)
        ways, matrix = -np.sign(levels.follower_costs) * milp.integer, exact.matrix
        is_obeyed = np.append(levels.obeyed, np.zeros(len(matrix.units) - len(levels.obeyed), bool))
        held = np.flatnonzero(is_obeyed[matrix.rows] & (ways != 0)[matrix.columns])
        held = held[np.argsort(matrix.columns[held], kind="stable")]
        signs, rows = ways[matrix.columns[held]] * np.sign(matrix.floats[held]), size + matrix.rows[held]
        is_sided = np.isfinite(np.where(signs > 0, self._relaxation.box.upper[rows], self._relaxation.box.lower[rows]))
        held, signs, rows = held[is_sided], signs[is_sided], rows[is_sided]
        starts = np.searchsorted(matrix.columns[held], np.arange(size + 1))
        for variable in np.flatnonzero(ways):
            span = slice(*starts[variable : variable + 2])
            if (steps := self._relaxation.steps[own := rows[span]]).all():
                sides = np.where(signs[span] > 0, exact.upper[own], -exact.lower[own])
                counts = (sides - np.abs(matrix.entries[held[span]])) // exact.divisors[own] + 1
                limit = milp.upper[variable] if ways[variable] > 0 else -milp.lower[variable]
                stopping = own, signs[span], steps * counts.astype(float)
                yield self._clause([([variable], [ways[variable]], [limit]), stopping])

    def _clause(self, parts: list[Ways]) -> Clause:
        """Without what the root's limits rule out."""
        quantities, signs, values = (np.concatenate(each) for each in zip(*parts, strict=True))
        box, quantities = self._relaxation.box, quantities.astype(np.intp)
        reach = np.where(signs > 0, box.upper[quantities], -box.lower[quantities])
        kept = np.isfinite(values) & (values <= reach + self._relaxation.steps[quantities] / 100)
        return Clause(quantities[kept], signs[kept], values[kept])


def _moved(variables: Indices, sign: float, point: Vector) -> Ways:
    return variables, np.full(len(variables), sign), sign * point[variables] + 1
