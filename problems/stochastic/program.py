"""A stochastic program as arrays. The scenarios share the core, and each holds only what it changes."""

from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from distbb.milp import FEASIBLE, NOISE, Indices, Milp, Vector, as_milp, cleaned, implied_limits, within

from .._models.original import Original
from .instance import NO_LIMIT, Instance, first_stage


class Numbers(NamedTuple):
    """Those of the second stage, with a row for each of some scenarios."""

    costs: Vector
    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector
    entries: Vector
    """In the order of `Program.pattern`."""


class Program:
    """A minimisation. The first stage's variables come first, and a plan is a vector of their values."""

    def __init__(self, instance: Instance, keeps_sides: bool = False) -> None:
        self.first = Original(first_stage(instance))
        self.sign, self.size, self.count = self.first.sign, len(self.first.milp.costs), len(instance.scenarios)
        self.probabilities = np.array([scenario.probability for scenario in instance.scenarios])
        boxed = within(self.first.milp, *implied_limits(self.first.milp, keep_all=True))
        self.lower, self.upper = boxed.lower, boxed.upper
        """Limits that hold every plan."""

        whole = as_milp([*map(vars, instance.variables)], [*map(vars, instance.rows)], self.sign)
        self.variables = np.argsort([variable.stage for variable in instance.variables], kind="stable")
        self.rows = np.flatnonzero([row.stage == 2 for row in instance.rows])
        """The instance's numbers of all variables, and of the second stage's rows."""
        core, size = whole.part(self.rows, self.variables), self.size
        self.integer = core.integer[size:]
        columns, rows = np.argsort(self.variables), np.searchsorted(self.rows, np.arange(len(instance.rows)))
        cells = [
            rows[entry.row] * len(columns) + columns[entry.variable]
            for entry in instance.entries
            if entry.row is not None and entry.variable is not None
        ]
        own_cells = core.entry_rows * len(columns) + core.matrix.indices
        all_cells = np.union1d(own_cells, np.array(cells, np.intp))
        entries = np.zeros(len(all_cells))
        entries[np.searchsorted(all_cells, own_cells)] = core.matrix.data
        self.pattern: tuple[Indices, Indices] = np.divmod(all_cells, len(columns))
        """The row and column of each entry that any scenario has, row by row."""

        is_whole = np.bincount(self.pattern[0], ~core.integer[self.pattern[1]], len(self.rows)) == 0
        self._whole_entries = np.flatnonzero(is_whole[self.pattern[0]] & (not keeps_sides))

        parts = core.costs[size:], core.lower[size:], core.upper[size:], core.row_lower, core.row_upper, entries
        self._core, self._ends = np.concatenate(parts), np.cumsum([len(part) for part in parts])
        random_cells = iter(np.searchsorted(all_cells, cells))
        places = np.empty(len(instance.entries), np.intp)
        for index, entry in enumerate(instance.entries):
            if entry.row is None:
                start = 0 if entry.side is None else self._ends[int(entry.side == "upper")]
                places[index] = start + columns[entry.variable] - size
            elif entry.side is None:
                places[index] = self._ends[4] + next(random_cells)
            else:
                places[index] = self._ends[2 + (entry.side == "upper")] + rows[entry.row]
        changed = places[np.fromiter(chain.from_iterable(each.entries for each in instance.scenarios), np.intp)]
        values = np.fromiter(chain.from_iterable(each.values for each in instance.scenarios), np.float64)
        values = np.where(np.abs(values) >= NO_LIMIT, np.copysign(np.inf, values), values)
        values[changed < self._ends[0]] *= self.sign
        starts = np.cumsum([0, *(len(scenario.entries) for scenario in instance.scenarios)])
        self._changes = sparse.csr_array((values, changed, starts), (self.count, len(self._core)))

    @property
    def links(self) -> Indices:
        """The first stage's variables that some scenario's rows hold."""
        return np.unique(self.pattern[1][self.pattern[1] < self.size])

    @property
    def scenario_size(self) -> int:
        return len(self._core)

    def tidied(self, plan: Vector) -> Vector:
        """Without the noise that an LP leaves in a round number."""
        rounded = np.round(plan, 6)
        return cleaned(self.first.milp, np.where(np.abs(plan - rounded) <= NOISE * np.abs(plan), rounded, plan))

    def fixed_links(self) -> sparse.csr_array | None:
        """The first stage's part of the second stage's rows. None if it differs between scenarios."""
        rows, columns = self.pattern
        is_link, entries = columns < self.size, self.numbers(np.arange(1)).entries[0]
        for place in np.flatnonzero(is_link & np.isin(self._ends[4] + np.arange(len(rows)), self._changes.indices)):
            given = self._changes.data[self._changes.indices == self._ends[4] + place]
            is_default_used = len(given) < self.count
            if (given != entries[place]).any() or (is_default_used and self._core[self._ends[4] + place] != given[0]):
                return None
        return sparse.csr_array((entries[is_link], (rows[is_link], columns[is_link])), (len(self.rows), self.size))

    def numbers(self, scenarios: Indices) -> Numbers:
        """A scenario that never occurs still restricts the plan, but has no costs."""
        table, changes = np.tile(self._core, (len(scenarios), 1)), self._changes
        for row, scenario in zip(table, scenarios, strict=True):
            span = slice(changes.indptr[scenario], changes.indptr[scenario + 1])
            row[changes.indices[span]] = changes.data[span]
        table[self.probabilities[scenarios] == 0, : self._ends[0]] = 0.0
        numbers, whole = Numbers(*np.split(table, self._ends[:-1], axis=1)), self.integer
        numbers.lower[:, whole] = np.ceil(numbers.lower[:, whole] - FEASIBLE) + 0.0
        numbers.upper[:, whole] = np.floor(numbers.upper[:, whole] + FEASIBLE)
        if len(self._whole_entries):
            self._settle_sides(numbers)
        return numbers

    def _settle_sides(self, numbers: Numbers) -> None:
        """Three times 0.3333333 reaches 1 for a MILP solver, but not for an LP. So all methods get the same room.

        That is for rows of whole variables. If their coefficients are whole too, the sides are rounded.
        """
        rows, starts = np.unique(self.pattern[0][self._whole_entries], return_index=True)
        sizes = np.abs(numbers.entries[:, self._whole_entries])
        has_decimals = np.logical_or.reduceat(sizes != np.rint(sizes), starts, axis=1)
        room = FEASIBLE / 2 * np.minimum.reduceat(np.where(sizes > 0, sizes, 1.0).clip(max=1.0), starts, axis=1)
        lower, upper = numbers.row_lower[:, rows] - room, numbers.row_upper[:, rows] + room
        numbers.row_lower[:, rows] = np.where(has_decimals, lower, np.ceil(lower) + 0.0)
        numbers.row_upper[:, rows] = np.where(has_decimals, upper, np.floor(upper))

    def stacked(self, scenarios: Indices) -> Milp:
        """These scenarios' rows, on one first stage that costs nothing. Their costs are not weighted."""
        numbers, (rows, columns), count, size = self.numbers(scenarios), self.pattern, len(scenarios), self.size
        width = len(self.integer)
        indices = columns + width * np.arange(count)[:, None] * (columns >= size)
        starts = np.append(0, np.cumsum(np.tile(np.bincount(rows, minlength=len(self.rows)), count)))
        shape = count * len(self.rows), size + count * width
        matrix = sparse.csr_array((numbers.entries.flatten(), indices.ravel(), starts), shape)
        matrix.eliminate_zeros()
        return Milp(
            costs=np.append(np.zeros(size), numbers.costs),
            lower=np.append(self.lower, numbers.lower),
            upper=np.append(self.upper, numbers.upper),
            integer=np.append(self.first.milp.integer, np.tile(self.integer, count)),
            matrix=matrix,
            row_lower=numbers.row_lower.ravel(),
            row_upper=numbers.row_upper.ravel(),
        )

    def recourse(self, scenario: int, plan: Vector) -> Milp:
        """One scenario with the first stage fixed."""
        milp = self.stacked(np.array([scenario]))
        milp.lower[: self.size] = milp.upper[: self.size] = plan
        milp.integer[: self.size] = False
        return milp

    def extensive(self, scenarios: Indices | None = None) -> Milp:
        """The whole program as one model, without its constant. Some scenarios bear their share of the first stage."""
        scenarios = np.arange(self.count) if scenarios is None else scenarios
        milp, first, weights = self.stacked(scenarios), self.first.milp, self.probabilities[scenarios]
        share = 1.0 if len(scenarios) == self.count else weights.sum() / self.probabilities.sum()
        costs = np.append(share * first.costs, milp.costs[self.size :] * np.repeat(weights, len(self.integer)))
        milp.lower[: self.size], milp.upper[: self.size] = first.lower, first.upper
        shape = len(first.row_lower), len(costs)
        rows = sparse.csr_array((first.matrix.data, first.matrix.indices, first.matrix.indptr), shape)
        return replace(milp, costs=costs).with_rows(rows, first.row_lower, first.row_upper)
