"""The best continuous variables for fixed integer ones. Each block is then convex, so column generation is exact."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ..colgen.model import Part
from ..colgen.records import Vector
from ..milp.arrays import Milp
from ..milp.linear import new_lp

_MOST_ROUNDS = 10_000


def complete(
    parts: Sequence[Part],
    cheapest: Callable[[int, Vector], tuple[Vector, float]],
    demand: Vector,
    shortage: Vector,
    surplus: Vector,
) -> tuple[list[Vector], float]:
    """A point for each block, and a Lagrangian bound on all such, which owes nothing to the LP's tolerances.

    `cheapest(block, costs)` is that block's best point, and a bound on its cost.
    """
    answers = [cheapest(block, part.costs) for block, part in enumerate(parts)]
    columns = [(block, point) for block, (point, _) in enumerate(answers)]
    points, bound = [point for point, _ in answers], sum(least for _, least in answers)
    for _ in range(_MOST_ROUNDS):
        if (solved := _best_mixture(parts, columns, demand, shortage, surplus)) is None:
            break
        weights, prices = solved
        points, count = [np.zeros(part.size) for part in parts], len(columns)
        for (block, point), weight in zip(columns, weights, strict=True):
            points[block] += weight * point
        terms = [float(prices @ demand)]
        for block, part in enumerate(parts):
            costs = part.costs - prices @ part.multiplier
            point, least = cheapest(block, costs)
            terms.append(least)
            known = min(costs @ other for owner, other in columns if owner == block)
            if costs @ point < known - 1e-12 * (np.abs(costs) @ np.abs(point)):
                columns.append((block, point))
        bound = max(bound, math.fsum(terms))
        if len(columns) == count:
            break
    return points, bound


def _best_mixture(
    parts: Sequence[Part], columns: list[tuple[int, Vector]], demand: Vector, shortage: Vector, surplus: Vector
) -> tuple[Vector, Vector] | None:
    """The columns' weights and the demands' prices, or None if HiGHS fails."""
    usage = np.column_stack([parts[block].multiplier @ point for block, point in columns])
    units = _power_of_two(np.maximum(np.abs(usage).max(axis=1), np.abs(demand)))
    own = np.array([parts[block].costs @ point for block, point in columns])
    costs = np.concatenate([own, shortage * units, surplus * units])
    # The median, since a prohibitive cost as the unit would put the others below the tolerance.
    unit = float(_power_of_two(np.median(np.abs(costs[costs != 0])))) if costs.any() else 1.0
    slacks, choice = np.eye(len(demand) + len(parts), len(demand)), np.eye(len(parts))[[block for block, _ in columns]]
    matrix = np.hstack([np.vstack([usage / units[:, None], choice.T]), slacks, -slacks])
    zeros, sides = np.zeros(len(costs)), np.append(demand / units, np.ones(len(parts)))
    mixture = Milp(costs / unit, zeros, zeros + np.inf, zeros > 0, sparse.csr_array(matrix), sides, sides)
    for tolerance, presolve in (1e-10, "on"), (1e-7, "off"):
        lp = new_lp(mixture, math.inf)
        lp.setOptionValue("primal_feasibility_tolerance", tolerance)
        lp.setOptionValue("dual_feasibility_tolerance", tolerance)
        lp.setOptionValue("presolve", presolve)
        lp.run()
        if lp.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            solution = lp.getSolution()
            weights = np.maximum(solution.col_value[: len(columns)], 0.0)
            prices = np.clip(unit * np.array(solution.row_dual[: len(demand)]) / units, -surplus, shortage)
            return weights / (choice @ (weights @ choice)), prices
    return None


def _power_of_two(sizes: Any) -> Any:
    return np.ldexp(1.0, np.frexp(sizes)[1])
