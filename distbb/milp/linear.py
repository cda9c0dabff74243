"""A model's linear relaxation, solved by HiGHS and then checked."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import highspy
import numpy as np

from .arrays import Milp, Vector
from .checks import broken_rows, cleaned, dual_bound, is_ray, proves_empty
from .preparing import prepare
from .tolerances import NOISE, SLACK

_STATUS = highspy.HighsModelStatus
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_PDLP_ITERATIONS = 120


class Relaxed(NamedTuple):
    bound: float
    """Proved by the duals' own sum. Infinite if there is no point, and -inf if nothing is known."""
    point: Vector | None = None
    """Unchecked."""
    duals: Vector | None = None


class _OneThreadHighs(highspy.Highs):
    """HiGHS keeps a pool for each calling thread, and refuses to solve with any other size than the first asked for.

    So each call that may solve starts with no pool and leaves none. A pool of one starts no thread, and is cheap.
    """

    def run(self) -> highspy.HighsStatus:
        with _own_pool():
            return super().run()

    def getDualRay(self) -> Any:
        with _own_pool():
            return super().getDualRay()  # type: ignore[misc]

    def getPrimalRay(self) -> Any:
        with _own_pool():
            return super().getPrimalRay()  # type: ignore[misc]


@contextmanager
def _own_pool() -> Iterator[None]:
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def new_highs() -> highspy.Highs:
    """A silent HiGHS on one thread, which neither disturbs nor is disturbed by the user's own. Solve with `run`."""
    highs = _OneThreadHighs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    return highs


def solve_relaxation(milp: Milp, seconds: float) -> Relaxed:
    if milp.is_crossed:
        return Relaxed(math.inf)
    largest = float(np.abs(milp.costs).max(initial=0.0)) or 1.0
    lp, found = new_lp(milp, seconds), Relaxed(-math.inf)
    # HiGHS's tolerance is absolute: small costs are scaled up, and large ones down only if it fails on them.
    for size, strategy in ((max(largest, 2.0**10), _DUAL_SIMPLEX), (2.0**20, _PRIMAL_SIMPLEX)):
        unit = 2.0 ** round(math.log2(largest / size))
        lp.changeColsCost(len(milp.costs), np.arange(len(milp.costs), dtype=np.int32), milp.costs / unit)
        lp.setOptionValue("simplex_strategy", strategy)
        lp.run()
        if (status := lp.getModelStatus()) == _STATUS.kOptimal:
            solution = lp.getSolution()
            point, duals = np.array(solution.col_value), unit * np.array(solution.row_dual)
            found = Relaxed(max(found.bound, dual_bound(milp, duals)), point, duals)
            if milp.costs @ point - found.bound <= SLACK * max(1.0, abs(float(milp.costs @ point))):
                break
        elif status == _STATUS.kInfeasible and proves_empty(milp, np.array(lp.getDualRay()[2])):  # type: ignore[attr-defined]
            return Relaxed(math.inf)
        elif status == _STATUS.kTimeLimit:
            break
        lp.clearSolver()
    return found


def steepest_ray(milp: Milp, seconds: float) -> tuple[Vector | None, bool]:
    """A direction of endless points and falling cost, and whether it is proved that there is none."""

    def cone(limits: Vector, reach: float) -> Vector:
        return np.where(np.isfinite(limits), 0.0, reach)

    lower, upper = cone(milp.lower, -1.0), cone(milp.upper, 1.0)
    if not (np.minimum(milp.costs * lower, milp.costs * upper) < 0).any():
        return None, True
    costs = np.where(lower < upper, milp.costs, 0.0)
    sides = cone(milp.row_lower, -np.inf), cone(milp.row_upper, np.inf)
    relaxed = solve_relaxation(Milp(costs, lower, upper, milp.integer, milp.matrix, *sides), seconds)
    if relaxed.point is None:
        return None, False
    ray = np.clip(relaxed.point, lower, upper)
    for each in (np.where(np.abs(ray) > NOISE, ray, 0.0), ray):
        if is_ray(milp, each):
            return each, False
    return None, relaxed.bound >= -2 * NOISE * float(np.abs(costs) @ np.abs(ray))


def completed(milp: Milp, point: Vector, seconds: float) -> Vector | None:
    """The best point with these values, rounded, of the integer variables, if one is found."""
    point = cleaned(milp, point)
    if not milp.integer.all():
        lower, upper = (np.where(milp.integer, point, limits) for limits in (milp.lower, milp.upper))
        rest = prepare(replace(milp, lower=lower, upper=upper))
        if (found := solve_relaxation(rest.milp, seconds).point) is None:
            return None
        point = cleaned(milp, rest.restored(found))
    return None if broken_rows(milp, point).any() else point


def checked(milp: Milp, point: Vector, seconds: float) -> Vector | None:
    """A solver's point, cleaned, and mended if it breaks a row; None if it cannot be."""
    point = cleaned(milp, point)
    return completed(milp, point, seconds) if broken_rows(milp, point).any() else point


def new_lp(milp: Milp, seconds: float) -> highspy.Highs:
    """The linear relaxation in a HiGHS of its own, whose claims are not checked."""
    lp, matrix = new_highs(), milp.matrix
    lp.setOptionValue("time_limit", seconds)
    lp.setOptionValue("presolve", "off" if matrix.nnz < 2000 else "on")
    lp.setOptionValue("small_matrix_value", 1e-12)
    lp.setOptionValue("primal_feasibility_tolerance", 1e-8)
    lp.addVars(len(milp.costs), milp.lower, milp.upper)
    lp.changeColsCost(len(milp.costs), np.arange(len(milp.costs), dtype=np.int32), milp.costs)
    starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    lp.addRows(len(starts), milp.row_lower, milp.row_upper, matrix.nnz, starts, columns, matrix.data)
    return lp


def rough_relaxation(milp: Milp, seconds: float) -> Relaxed:
    """A fixed number of steps of a first-order method (PDLP), each linear in the model's size. No simplex method is."""
    lp = new_lp(milp, seconds)
    lp.setOptionValue("solver", "pdlp")
    lp.setOptionValue("presolve", "off")
    lp.setOptionValue("pdlp_iteration_limit", _PDLP_ITERATIONS)
    lp.run()
    duals = np.array(lp.getSolution().row_dual)
    if len(duals) != len(milp.row_lower) or not np.isfinite(duals).all():
        return Relaxed(-math.inf)
    return Relaxed(dual_bound(milp, duals), None, duals)
