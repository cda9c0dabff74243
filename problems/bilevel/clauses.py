"""What every solution obeys, because the follower would otherwise do better."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import distbb
from distbb.milp.arrays import Indices, Mask, Vector
from distbb.milp.tolerances import NOISE, ROUNDING, SLACK, SOLVER

from .levels import Levels
from .relaxation import Clause, Relaxation

_LP_SECONDS = 5.0

Ways = tuple[Any, Any, Any]
"""A part of a clause, as lists or arrays."""


class ClauseWriter:
    def __init__(self, levels: Levels, relaxation: Relaxation) -> None:
        self._levels, self._relaxation, milp = levels, relaxation, levels.milp
        self._links, self._sizes = np.flatnonzero(levels.links), abs(milp.matrix)
        # Each finite side of a row with a tender, as "at most".
        sides = np.append(milp.row_upper[relaxation.felt], -milp.row_lower[relaxation.felt])
        self._tenders = np.flatnonzero(np.isfinite(sides)) % max(1, len(relaxation.felt))
        self._ways = np.repeat([1.0, -1.0], len(relaxation.felt))[np.isfinite(sides)]
        self._sides = sides[np.isfinite(sides)]
        rows = relaxation.felt[self._tenders]
        self._slack = np.minimum(SLACK, levels.whole_leeway)
        self._tender_slack = self._slack[(self._ways > 0).astype(np.intp), rows]
        self._used = milp.with_entries(milp.matrix.data * levels.replies[milp.matrix.indices])[rows]
        self._used_sizes, self._offered = abs(self._used), relaxation.felt_matrix[self._tenders]
        self._quantities, factors = relaxation.tenders[self._tenders], self._ways * relaxation.factors[self._tenders]
        self._signs, self._steps = np.sign(factors), relaxation.steps[self._quantities]
        self._grains = np.abs(factors) * self._steps

    def follower_cost(self, point: Vector) -> float:
        """Rounded up."""
        terms = self._relaxation.follower_costs * point
        return float(terms.sum() + ROUNDING * np.abs(terms).sum())

    def of_reply(self, point: Vector) -> Clause:
        """The follower does no worse than in this point, unless some tender grows enough to cut that reply off."""
        relaxation, stepped = self._relaxation, self._steps > 0
        room = self._sides - self._ways * (self._used @ point)
        room += self._tender_slack + ROUNDING * (np.abs(self._sides) + self._used_sizes @ np.abs(point))
        grains = self._grains[stepped]
        now = np.rint((self._ways * (self._offered @ point))[stepped] / grains)
        values = self._steps[stepped] * (np.maximum(np.floor(room[stepped] / grains), now) + 1)
        cost = self.follower_cost(point)
        parts = [
            ([relaxation.follower_cost], [-1.0], [-cost]),
            (self._quantities[stepped], self._signs[stepped], values),
        ]
        if not stepped.all():  # such a tender grows only if one of its variables moves the way that raises it
            entries = self._offered[np.flatnonzero(~stepped)].tocoo()
            signs = np.sign(entries.data * self._ways[~stepped][entries.row])
            for sign in (1.0, -1.0):
                parts.append(_moved(np.unique(entries.col[signs == sign]), sign, point))
        return self._clause(parts)

    def of_direction(self, point: Vector, answered: Vector) -> Clause:
        """A linear follower would move towards the better reply, unless a side or limit in the way is tight."""
        milp, step = self._levels.milp, answered - point
        noise = 10 * NOISE * (np.abs(answered) + np.abs(point)) + SLACK * np.abs(step).max()
        ends = np.array([-np.append(milp.lower, milp.row_lower), np.append(milp.upper, milp.row_upper)])
        now = np.append(point, milp.matrix @ point)
        is_tight = ends - [-now, now] <= SOLVER / 2 + NOISE * np.abs(now)
        met = self._in_the_way(step * (np.abs(step) > noise))
        if met is None or (met & is_tight).any():  # the solvers' noise is large for so short a step
            other = self._in_the_way(self._free_direction(is_tight))
            met = met if other is None else other
        if met is None:
            raise distbb.Unresolved
        moving, sides = np.nonzero(met.T)
        return self._clause([(moving, 2.0 * sides - 1, ends[sides, moving])])

    def other_than(self, point: Vector) -> Clause:
        """Some linking variable differs from this point's."""
        return self._clause([_moved(self._links, sign, point) for sign in (1.0, -1.0)])

    def of_single_steps(self) -> Iterator[Clause]:
        """A whole variable of the follower goes on gaining until its limit or a row stops the next step."""
        levels, milp, size = self._levels, self._levels.milp, len(self._levels.replies)
        obeyed = np.flatnonzero(levels.obeyed)
        columns = milp.matrix[obeyed].tocsc()
        for variable in np.flatnonzero(milp.integer & (levels.follower_costs != 0)):
            way, span = -np.sign(levels.follower_costs[variable]), slice(*columns.indptr[variable : variable + 2])
            rows, growth = obeyed[columns.indices[span]], way * columns.data[span]
            room = np.where(growth > 0, milp.row_upper[rows], -milp.row_lower[rows]) - np.abs(growth)
            rows, growth, room = (each[np.isfinite(room)] for each in (rows, growth, room))
            if (steps := self._relaxation.steps[size + rows]).all():
                slack = self._slack[(growth > 0).astype(np.intp), rows]
                values = steps * (np.floor((room + slack + ROUNDING * np.abs(room)) / steps) + 1)
                limit = milp.upper[variable] if way > 0 else -milp.lower[variable]
                yield self._clause([([variable], [way], [limit]), (size + rows, np.sign(growth), values)])

    def _in_the_way(self, direction: Vector) -> Mask | None:
        """The follower's lower and upper limits and sides that this direction nears; None unless it gains.

        The clause holds for steps of any length, so a change is small only against the direction's own terms.
        """
        levels, sizes = self._levels, np.abs(direction)
        if levels.follower_costs @ direction >= -10 * ROUNDING * (np.abs(levels.follower_costs) @ sizes):
            return None
        change = np.append(direction, levels.obeyed * (levels.milp.matrix @ direction))
        return np.asarray(np.array([-change, change]) > 10 * NOISE * np.append(sizes, self._sizes @ sizes))

    def _free_direction(self, is_tight: Mask) -> Vector:
        """The follower's best within the unit box, of those that near no tight limit or side."""
        from distbb.milp.linear import solve_relaxation

        levels = self._levels
        reach = np.append(1.0 * levels.replies, np.full(len(levels.obeyed), np.inf))
        reach = np.where(is_tight & np.append(levels.replies, levels.obeyed), 0.0, reach)
        (lower, upper), (row_lower, row_upper) = np.split(reach * [[-1.0], [1.0]], [len(levels.replies)], axis=1)
        cone = replace(levels.milp, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
        found = solve_relaxation(replace(cone, costs=self._relaxation.follower_costs), _LP_SECONDS).point
        return np.zeros(len(lower)) if found is None else np.clip(found * (np.abs(found) > ROUNDING), lower, upper)

    def _clause(self, parts: list[Ways]) -> Clause:
        """Without what the root's limits rule out."""
        quantities, signs, values = (np.concatenate(each) for each in zip(*parts, strict=True))
        box, quantities = self._relaxation.box, quantities.astype(np.intp)
        reach = np.where(signs > 0, box.upper[quantities], -box.lower[quantities])
        kept = np.isfinite(values) & (values <= reach + self._relaxation.steps[quantities] / 100)
        return Clause(quantities[kept], signs[kept], values[kept])


def _moved(variables: Indices, sign: float, point: Vector) -> Ways:
    return variables, np.full(len(variables), sign), sign * point[variables] + 1
