"""The linear relaxations of a group of scenarios, side by side in one LP, and the Benders cuts that they give."""

import math
from typing import NamedTuple

import highspy
import numpy as np

from distbb.milp import NOISE, SLACK, Indices, Vector, cleaned, new_lp, solve_relaxation

from .duality import least_terms, usable
from .lifting import gains, switched_rows
from .program import Program

_GROUPS, _GROUP_SIZE = 64, 200_000
_STATUS = highspy.HighsModelStatus
_LARGEST_COST = 2.0**10


class Cut(NamedTuple):
    """The group's recourse costs at least `constant` + `slope` · plan. Without `is_cost`, that is at most 0."""

    constant: float
    slope: Vector
    is_cost: bool = True


class Relaxed(NamedTuple):
    bounds: Vector
    """On each scenario's recourse, unweighted. All are infinite if one scenario has none."""
    points: list[Vector | None]
    """Each scenario's recourse, where that of the relaxation is one."""


def groups_of(program: Program) -> list[Indices]:
    """Enough for many workers, and few enough for a small master problem."""
    count = max(_GROUPS, program.count * program.scenario_size // _GROUP_SIZE)
    return np.array_split(np.arange(program.count), min(count, program.count))


def first_cut(program: Program, scenarios: Indices, seconds: float) -> Cut | None:
    """The group's cost if it chose the plan by itself. These cuts make the master bounded."""
    milp = program.extensive(scenarios)
    if (bound := solve_relaxation(milp, seconds).bound) == math.inf:
        return Cut(1.0, np.zeros(program.size), is_cost=False)
    return Cut(bound, -milp.costs[: program.size]) if bound > -math.inf else None


class Group:
    """It keeps its basis from one plan to the next."""

    def __init__(self, program: Program, scenarios: Indices) -> None:
        self._milp = milp = program.stacked(scenarios)
        self._size, self._weights = program.size, program.probabilities[scenarios]
        self._links = milp.matrix[:, : program.size]
        self._links_across = self._links.T
        self._switched = switched_rows(milp, program.size)
        self._transposed = milp.matrix.T
        self._magnitudes = abs(self._transposed)
        self._lp, self._plan_columns = new_lp(milp, math.inf), np.arange(program.size, dtype=np.int32)
        # HiGHS's tolerance is absolute, so small costs are scaled up.
        largest = float(np.abs(milp.costs).max(initial=0.0)) or 1.0
        self._unit = 2.0 ** min(0, round(math.log2(largest / _LARGEST_COST)))
        self._lp.changeColsCost(len(milp.costs), np.arange(len(milp.costs), dtype=np.int32), milp.costs / self._unit)
        self._lp.setOptionValue("presolve", "off")
        self._lp.setOptionValue("primal_feasibility_tolerance", SLACK)

    def cut(self, plan: Vector, seconds: float) -> Cut | None:
        """None if the LP fails, or its duals prove nothing."""
        for _ in range(2):
            if (status := self._solve(plan, seconds)) == _STATUS.kOptimal:
                constants, duals, reduced = self._bound(self._duals(), self._milp.costs)
                if np.isfinite(constants).all():
                    weights, switched = np.repeat(self._weights, len(duals) // len(self._weights)), self._switched
                    off, on = gains(switched, np.append(reduced, duals)).T * weights[switched.rows]
                    slope = np.bincount(switched.binaries, on - off, self._size) - self._links_across @ (
                        weights * duals
                    )
                    return Cut(float(self._weights @ constants + off.sum()), slope)
            elif status == _STATUS.kInfeasible and (cut := self._feasibility_cut(plan)) is not None:
                return cut
            elif status == _STATUS.kTimeLimit:
                break
            self._lp.clearSolver()
        return None

    def relax(self, plan: Vector, seconds: float) -> Relaxed:
        milp, count = self._milp, len(self._weights)
        if (status := self._solve(plan, seconds)) != _STATUS.kOptimal:
            is_empty = status == _STATUS.kInfeasible and self._feasibility_cut(plan) is not None
            return Relaxed(np.full(count, math.inf if is_empty else -math.inf), [None] * count)
        constants, duals, _ = self._bound(self._duals(), milp.costs)
        point = cleaned(milp, np.array(self._lp.getSolution().col_value))
        point[: self._size] = plan
        activity, sizes = milp.matrix @ point, np.abs(point) @ self._magnitudes
        is_kept = np.maximum(milp.row_lower - activity, activity - milp.row_upper) <= 100 * NOISE * sizes
        points = point[self._size :].reshape(count, -1)
        kept = [each if fits else None for each, fits in zip(points, is_kept.reshape(count, -1).all(1), strict=True)]
        return Relaxed(constants - (duals * (self._links @ plan)).reshape(count, -1).sum(axis=1), kept)

    def _solve(self, plan: Vector, seconds: float) -> highspy.HighsModelStatus:
        lp = self._lp
        lp.changeColsBounds(self._size, self._plan_columns, plan, plan)
        lp.setOptionValue("time_limit", lp.getRunTime() + seconds)
        lp.run()
        return lp.getModelStatus()

    def _duals(self) -> Vector:
        return np.multiply(self._lp.getSolution().row_dual, self._unit, dtype=np.float64)

    def _bound(self, duals: Vector, costs: Vector) -> tuple[Vector, Vector, Vector]:
        """Each scenario's bound for a plan of zeros, the duals that were used, and their reduced costs."""
        milp, size, count = self._milp, self._size, len(self._weights)
        duals, sides = usable(duals, milp.row_lower, milp.row_upper)
        reduced, sizes = costs - self._transposed @ duals, np.abs(costs) + self._magnitudes @ np.abs(duals)
        terms = least_terms(reduced[size:], sizes[size:], milp.lower[size:], milp.upper[size:])
        reduced[np.abs(reduced) <= NOISE * sizes] = 0.0
        return sides.reshape(count, -1).sum(axis=1) + terms.reshape(count, -1).sum(axis=1), duals, reduced

    def _feasibility_cut(self, plan: Vector) -> Cut | None:
        """From a Farkas proof, if its own sum shows that this plan has no recourse."""
        _, has_ray, ray = self._lp.getDualRay()  # type: ignore[attr-defined]
        if not has_ray:
            return None
        constants, duals, _ = self._bound(np.array(ray), np.zeros(len(self._milp.costs)))
        constant, slope = float(constants.sum()), -(duals @ self._links)
        size = abs(constant) + float(np.abs(duals) @ (abs(self._links) @ np.abs(plan)))
        size += float(np.abs(usable(duals, self._milp.row_lower, self._milp.row_upper)[1]).sum())
        if not constant + slope @ plan > SLACK * size:
            return None
        slope[np.abs(slope) <= NOISE * (np.abs(duals) @ abs(self._links))] = 0.0
        unit = 2.0 ** round(math.log2(np.abs(slope).max() or constant))
        return Cut((constant - NOISE / 100 * size) / unit, slope / unit, is_cost=False)
