"""Linear programs over a `Milp`, by HiGHS."""

from typing import Any

import highspy
import numpy as np

from .milp import Milp, Vector


def solve_relaxation(milp: Milp, seconds: float) -> Any:
    """HiGHS's solution for the least cost, or None if it has not found an optimal one."""
    lp, matrix, nothing = highspy.Highs(), milp.matrix, np.zeros(0, np.int32)
    lp.setOptionValue("output_flag", False)
    lp.setOptionValue("time_limit", seconds)
    lp.addCols(len(milp.costs), milp.costs, milp.lower, milp.upper, 0, nothing, nothing, np.zeros(0))
    starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    lp.addRows(len(starts), milp.row_lower, milp.row_upper, matrix.nnz, starts, columns, matrix.data)
    lp.run()
    return lp.getSolution() if lp.getModelStatus() == highspy.HighsModelStatus.kOptimal else None


def steepest_ray(milp: Milp, seconds: float) -> Vector | None:
    """A direction in which the points go on for ever and the cost falls, if one is found."""

    def cone(limits: Vector, reach: float) -> Vector:
        return np.where(np.isfinite(limits), 0.0, reach)

    lower, upper = cone(milp.lower, -1.0), cone(milp.upper, 1.0)
    if not (np.minimum(milp.costs * lower, milp.costs * upper) < 0).any():
        return None
    sides = cone(milp.row_lower, -np.inf), cone(milp.row_upper, np.inf)
    if (
        solution := solve_relaxation(Milp(milp.costs, lower, upper, milp.integer, milp.matrix, *sides), seconds)
    ) is None:
        return None
    ray = np.clip(solution.col_value, lower, upper)
    ray[np.abs(ray) < 1e-11] = 0.0
    return ray if milp.costs @ ray < -1e-8 - 1e-13 * (np.abs(milp.costs) @ np.abs(ray)) else None
