"""What every solution obeys, because the follower would otherwise do better. Each clause is derived in rationals."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from distbb.milp import ROUNDING, Indices, Vector

from .exact import Rationals
from .levels import Levels
from .relaxation import Clause, Relaxation

Ways = tuple[Any, Any, Any]
"""A part of a clause, as lists or arrays."""


class ClauseWriter:
    def __init__(self, levels: Levels, relaxation: Relaxation) -> None:
        self._levels, self._relaxation, exact, size = levels, relaxation, relaxation.exact, len(levels.replies)
        self._links = np.flatnonzero(levels.links)
        # The follower's part of each row with a tender, and then its cost.
        used = np.isin(np.arange(len(exact.matrix.units)), [*relaxation.felt, relaxation.follower_cost - size])
        self._used = exact.matrix.part(used, levels.replies)
        # Each finite side of such a row, as "at most".
        sides = np.append(exact.upper[size + relaxation.felt], -exact.lower[size + relaxation.felt])
        tenders, ways = np.tile(np.arange(len(relaxation.felt)), 2), np.repeat([1, -1], len(relaxation.felt))
        is_sided, steps = sides < np.inf, relaxation.steps[relaxation.tenders[tenders]]
        stepped = is_sided & (steps > 0)
        self._sides, self._ways, self._steps = sides[stepped], ways[stepped].astype(object), steps[stepped]
        self._tenders, felt = tenders[stepped], relaxation.felt_matrix
        self._grains, self._quantities = felt.grains[self._tenders], relaxation.tenders[self._tenders]
        self._signs = ways[stepped] * relaxation.signs[self._tenders]
        # A tender with no step grows only if one of its variables moves the way that raises it.
        loose = (is_sided & ~stepped).reshape(2, -1)[:, felt.rows]
        self._raising = [
            (np.unique(felt.columns[np.where(sign * felt.floats > 0, *loose)]), sign) for sign in (1.0, -1.0)
        ]

    def of_reply(self, answered: Rationals) -> Clause:
        """The follower does no worse than in this point, unless some tender grows enough to cut that reply off."""
        used, point = self._used.times(answered[self._levels.replies]), answered.astype(float)
        counts = (self._sides - self._ways * used[self._tenders]) // self._grains + 1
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
                counts = (sides - np.abs(matrix.entries[held[span]])) // exact.grains[own] + 1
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
