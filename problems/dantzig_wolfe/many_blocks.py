"""Finds solutions of a large model with more blocks than master rows.

A vertex of the master mixes points in at most as many blocks as it has rows. So the root's bound is nearly exact, and
its solution nearly whole, while any step that takes on the whole model at once is slow.
"""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from distbb.compiling.decorators import plain_kernel, shared_kernel
from distbb.milp import FEASIBLE, SOLVER, Indices, Milp, ScipModel, Vector

from .._simplex import Rows

_LARGE = 200_000
_NODES = 20
_PASSES = 30
_TABU = 5
_DRAWS = 4099


def has_many_blocks(milp: Milp, blocks: int, master_rows: int) -> bool:
    return milp.matrix.nnz >= _LARGE and blocks > master_rows


def rounded(
    milp: Milp, blocks: Sequence[Indices], point: Vector, seconds: float, rng: np.random.Generator
) -> Iterator[Vector]:
    """Unchecked points near the master's solution: that of a local search, and then SCIP's.

    SCIP keeps the blocks that are whole, and chooses the rest. Unlike the local search, it moves continuous variables.
    """
    deadline = time.monotonic() + seconds
    whole = np.where(milp.integer, np.rint(point), point)
    yield from repaired(milp, whole, rng)
    is_fractional = milp.integer & (np.abs(point - whole) > FEASIBLE)
    free = np.ones(len(point), bool)
    for members in blocks:
        free[members] = False
    for members in blocks:
        free[members] |= is_fractional[members].any()
    part = milp.around(whole, free)
    if not 0 < part.matrix.nnz < _LARGE or time.monotonic() >= deadline:
        return
    scip = ScipModel.for_heuristic(part)
    scip.solve(max(0.0, deadline - time.monotonic()), _NODES)
    for found in scip.points():
        whole[free] = found
        yield whole


class _Walk(NamedTuple):
    point: Vector
    lower: Vector
    upper: Vector
    costs: Vector
    tabu_until: Indices
    activities: Vector
    row_lower: Vector
    row_upper: Vector
    first_weights: Vector
    weights: Vector
    """A row's weight grows whenever no step for it lessens the total violation."""
    broken: Indices
    """Space for a list of rows."""


def repaired(milp: Milp, point: Vector, rng: np.random.Generator) -> list[Vector]:
    """A point that breaks no row, if one is found with the work of a few passes over the matrix.

    This is a tabu search on the rows' weighted violations, by steps of 1 in the integer variables. With thousands of
    variables in a row to choose from, it meets equations in a few steps each.
    """
    lower, upper = (np.where(milp.integer, limit, point) for limit in (milp.lower, milp.upper))
    weights = 1 / np.maximum(milp.row_extremes(np.abs(milp.matrix.data))[1], SOLVER)
    variables = point.copy(), lower, upper, milp.costs.copy(), np.zeros(len(point), np.intp)
    rows = milp.matrix @ point, milp.row_lower.copy(), milp.row_upper.copy(), weights, weights.copy()
    walk = _Walk(*variables, *rows, np.empty(len(weights), np.intp))
    work = _PASSES * milp.matrix.nnz
    is_mended = _search(walk, _lines(milp.matrix), _lines(milp.matrix.tocsc()), rng.random(_DRAWS), work)
    return [walk.point] if is_mended else []


def _lines(matrix: sparse.csr_array | sparse.csc_array) -> Rows:
    return Rows(matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), matrix.data.copy())


@plain_kernel
def _search(walk: _Walk, rows: Rows, columns: Rows, draws: Vector, work: int) -> bool:
    """Each turn takes a broken row at random, and makes the best step that helps it. Cost breaks ties."""
    turn = 0
    while True:
        count = 0
        for i in range(len(walk.broken)):
            if _violation(walk, i, 0.0) > SOLVER:
                walk.broken[count] = i
                count += 1
        if count == 0 or work < 0:
            return count == 0
        turn, work = turn + 1, work - len(walk.broken)
        row = walk.broken[int(draws[turn % len(draws)] * count)]
        way = 1.0 if walk.activities[row] < walk.row_lower[row] else -1.0
        best, best_step, least, cheapest = -1, 0.0, np.inf, np.inf
        for k in range(rows.starts[row], rows.starts[row + 1]):
            j, step, work = rows.columns[k], way if rows.entries[k] > 0 else -way, work - 1
            if walk.lower[j] <= walk.point[j] + step <= walk.upper[j] and walk.tabu_until[j] <= turn:
                change = 0.0
                for at in range(columns.starts[j], columns.starts[j + 1]):
                    i, work = columns.columns[at], work - 1
                    after = _violation(walk, i, step * columns.entries[at])
                    change += walk.weights[i] * (after - _violation(walk, i, 0.0))
                if change < least - SOLVER or (change < least + SOLVER and step * walk.costs[j] < cheapest):
                    best, best_step, least, cheapest = j, step, change, step * walk.costs[j]
        if least > -SOLVER:
            walk.weights[row] += walk.first_weights[row]
        if best >= 0:
            walk.point[best] += best_step
            walk.tabu_until[best] = turn + _TABU
            for at in range(columns.starts[best], columns.starts[best + 1]):
                walk.activities[columns.columns[at]] += best_step * columns.entries[at]


@shared_kernel
def _violation(walk: _Walk, row: int, change: float) -> float:
    activity = walk.activities[row] + change
    return float(max(walk.row_lower[row] - activity, activity - walk.row_upper[row], 0.0))
