"""For a large model with more blocks than master rows.

A vertex of the master mixes points in at most as many blocks as it has rows. So the root's bound is nearly exact, and
its solution nearly whole, while any step that takes on the whole model at once is slow.
"""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from distbb.milp import FEASIBLE, Indices, Milp, ScipModel, Vector

from .repair import repaired

_LARGE = 200_000
_NODES = 20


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
    rows = np.flatnonzero(milp.row_sums(free[milp.matrix.indices]))
    part = milp.part_at(rows, np.flatnonzero(free), whole)
    if not 0 < part.matrix.nnz < _LARGE or time.monotonic() >= deadline:
        return
    scip = ScipModel(part, light=False)
    scip.hurry()
    scip.pose(part.costs, part.lower, part.upper)
    scip.solve(max(0.0, deadline - time.monotonic()), _NODES)
    for found in scip.points():
        whole[free] = found
        yield whole
