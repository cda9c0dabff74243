"""The master LP: the first stage, and for each part of the recourse a variable that cuts hold from below."""

import math
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from distbb.milp import NOISE, SLACK, Milp, Vector, new_lp

from .duality import least_terms, usable

Cuts = NDArray[np.float64]
"""A row for each: its part, a constant and a slope. The part costs at least constant + slope · x."""
FEASIBILITY = -1
"""The part of a cut that says that constant + slope · x is at most 0."""

_STATUS = highspy.HighsModelStatus
_IDLE_SOLVES, _SPARE_CUTS = 10, 30
_POOL_CELLS = 4_000_000
_SECONDS = 60.0


class Solved(NamedTuple):
    bound: float
    """Proved by the duals' own sum. Infinite if the box is empty, and -inf if nothing is known."""
    point: Vector | None = None
    costs: Vector = np.empty(0)
    """Of the parts, as far as the cuts tell."""
    reduced: Vector = np.empty(0)


class Master:
    """The LP holds the cuts that were of use lately. The others wait in a pool until a point breaks them."""

    def __init__(self, first: Milp, parts: int) -> None:
        self._first, self._parts, self._size = first, parts, len(first.costs)
        self._transposed = first.matrix.T
        self._magnitudes, self._columns = abs(self._transposed), np.arange(self._size, dtype=np.int32)
        self._lp = new_lp(first, math.inf)
        self._lp.setOptionValue("presolve", "off")
        self._lp.setOptionValue("primal_feasibility_tolerance", SLACK)
        self._lp.addVars(parts, np.full(parts, -math.inf), np.full(parts, math.inf))
        self._lp.changeColsCost(parts, np.arange(self._size, self._size + parts, dtype=np.int32), np.ones(parts))
        self._pool = self._held = np.empty((0, self._size + 2))
        self._idle = self._weights = np.empty(0)

    @property
    def in_use(self) -> Cuts:
        """Those on which the last solution rests."""
        return np.compress(self._idle == 0, self._held, axis=0)

    def summed_by_duals(self) -> Cuts:
        """One cut on all parts together, which gives the last solution's bound; and the feasibility cuts in use."""
        is_cost = self._held[:, 0] != FEASIBILITY
        return np.vstack([_sum(self._held[is_cost], self._weights[is_cost]), self._held[~is_cost & (self._idle == 0)]])

    def summed_at(self, point: Vector) -> Cuts:
        """One cut on all parts together, which is the highest at this point; and the highest feasibility cut."""
        cuts = np.concatenate([self._pool, self._held])
        cuts = cuts[np.argsort(-values_at(cuts, point))]
        highest = cuts[np.unique(cuts[:, 0], return_index=True)[1]]
        is_cost = highest[:, 0] != FEASIBILITY
        return np.vstack([_sum(highest[is_cost], np.ones(self._parts)), highest[~is_cost]])

    def keep(self, cuts: Cuts) -> None:
        """For later solves, if they need them."""
        self._pool = np.concatenate([self._pool, cuts])[-max(_POOL_CELLS // (self._size + 2), 8 * self._parts) :]

    def enter(self, cuts: Cuts) -> None:
        """Into the LP, for now."""
        is_cost, size = cuts[:, 0] != FEASIBILITY, self._size
        entries = np.column_stack([-cuts[:, 2:], is_cost])
        rows, columns = np.nonzero(entries)
        indices = np.where(columns == size, size + cuts[rows, 0], columns).astype(np.int32)
        starts, count = np.searchsorted(rows, np.arange(len(cuts))).astype(np.int32), len(cuts)
        status = self._lp.addRows(
            count, cuts[:, 1], np.full(count, math.inf), len(rows), starts, indices, entries[rows, columns]
        )
        if status != highspy.HighsStatus.kError:  # it refuses huge numbers
            self._held, self._idle = np.concatenate([self._held, cuts]), np.append(self._idle, np.zeros(count))

    def clear(self) -> None:
        """Take all cuts out of the LP."""
        self._remove(np.ones(len(self._held), bool))

    def solve(self, lower: Vector, upper: Vector) -> Solved:
        if (self._idle > _IDLE_SOLVES).sum() > _SPARE_CUTS + self._parts:
            self._remove(self._idle > _IDLE_SOLVES)
        self._lp.changeColsBounds(self._size, self._columns, lower, upper)
        entered = np.zeros(len(self._pool), bool)
        while True:
            if (solved := self._solve(lower, upper)).bound == -math.inf:
                self._lp.clearSolver()
                solved = self._solve(lower, upper)
            if solved.point is None:
                return solved
            excess = self.excess(self._pool, solved) * ~entered
            broken = np.flatnonzero(excess > 0)
            if not len(broken):
                return solved
            broken = broken[np.argsort(-excess[broken])]
            worst = broken[np.unique(self._pool[broken, 0], return_index=True)[1]]
            entered[worst] = True
            self.enter(self._pool[worst])

    def excess(self, cuts: Cuts, solved: Solved) -> Vector:
        """By how much the solution breaks each cut, beyond noise."""
        assert solved.point is not None
        costs = np.append(solved.costs, 0.0)[cuts[:, 0].astype(np.intp)]
        return np.asarray(values_at(cuts, solved.point) - costs - 2 * SLACK * np.maximum(1.0, np.abs(costs)))

    def _remove(self, removed: NDArray[np.bool_]) -> None:
        rows = (len(self._first.row_lower) + np.flatnonzero(removed)).astype(np.int32)
        self._lp.deleteRows(len(rows), rows)
        self._held, self._idle = self._held[~removed], self._idle[~removed]

    def _solve(self, lower: Vector, upper: Vector) -> Solved:
        lp, first, size = self._lp, self._first, self._size
        lp.setOptionValue("time_limit", lp.getRunTime() + _SECONDS)
        lp.run()
        if (status := lp.getModelStatus()) == _STATUS.kInfeasible:
            return Solved(math.inf if self._proves_empty(lower, upper) else -math.inf)
        if status != _STATUS.kOptimal:
            return Solved(-math.inf)
        solution = lp.getSolution()
        point, duals = np.array(solution.col_value), np.array(solution.row_dual)
        weights, parts = np.maximum(duals[len(first.row_lower) :], 0.0), self._held[:, 0].astype(np.intp) + 1
        totals = np.bincount(parts, weights, self._parts + 1)
        totals[0] = 1.0
        self._idle = (self._idle + 1) * (weights == 0)
        if not totals.all():
            return Solved(-math.inf)
        self._weights = weights / totals[parts]
        bound, reduced, _ = self._bound(first.costs, duals[: len(first.row_lower)], self._weights, lower, upper)
        return Solved(bound, np.clip(point[:size], lower, upper), point[size:], reduced)

    def _proves_empty(self, lower: Vector, upper: Vector) -> bool:
        first, (_, has_ray, ray) = self._first, self._lp.getDualRay()  # type: ignore[attr-defined]
        if not has_ray:  # HiGHS gives none for a row without entries
            return bool(
                (~self._held[:, 2:].any(axis=1) & (self._held[:, 0] == FEASIBILITY) & (self._held[:, 1] > 0)).any()
            )
        duals, weights = np.split(np.array(ray), [len(first.row_lower)])
        weights = np.maximum(weights, 0.0) * (self._held[:, 0] == FEASIBILITY)
        value, _, size = self._bound(np.zeros(self._size), duals, weights, lower, upper)
        return value > SLACK * size

    def _bound(
        self, costs: Vector, duals: Vector, weights: Vector, lower: Vector, upper: Vector
    ) -> tuple[float, Vector, float]:
        """The bound from these duals of the rows and weights of the cuts, the reduced costs, and the terms' size."""
        duals, sides = usable(duals, self._first.row_lower, self._first.row_upper)
        cuts, weights = self._held[weights > 0], weights[weights > 0]
        sums, sizes = weights @ cuts[:, 1:], weights @ np.abs(cuts[:, 1:])
        reduced = costs + sums[1:] - self._transposed @ duals
        scales = np.abs(costs) + sizes[1:] + self._magnitudes @ np.abs(duals)
        terms = least_terms(reduced, scales, lower, upper)
        size = sizes[0] + np.abs(sides).sum() + np.abs(terms).sum()
        reduced[np.abs(reduced) <= NOISE * scales] = 0.0
        return float(sums[0] + sides.sum() + terms.sum() - NOISE / 1000 * sizes[0]), reduced, float(size)


def values_at(cuts: Cuts, point: Vector) -> Vector:
    """Without BLAS, whose threads would take other workers' cores."""
    return np.asarray(cuts[:, 1] + np.einsum("ij,j", cuts[:, 2:], point))


def _sum(cuts: Cuts, weights: Vector) -> Vector:
    """The weights of each part's cuts add up to 1."""
    total = weights @ cuts
    total[:2] = 0, total[1] - NOISE / 100 * (weights @ np.abs(cuts[:, 1]))
    return np.asarray(total)
