"""For a large model with more blocks than master rows.

A vertex of the master mixes points in at most as many blocks as it has rows. So the root's bound is nearly exact, and
its solution nearly whole, while any step that takes on the whole model at once is slow.
"""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from distbb.milp.arrays import Indices, Milp, Vector
from distbb.milp.checks import dual_bound
from distbb.milp.linear import Relaxed, loaded
from distbb.milp.scip import ScipModel
from distbb.milp.tolerances import FEASIBLE

from .repair import repaired

_LARGE = 200_000
_ITERATIONS = 120
_NODES = 20


def has_many_blocks(milp: Milp, blocks: int, master_rows: int) -> bool:
    return milp.matrix.nnz >= _LARGE and blocks > master_rows


def rough_relaxation(milp: Milp, seconds: float) -> Relaxed:
    """A fixed number of steps of a first-order method (PDLP), each linear in the model's size. No simplex method is."""
    lp = loaded(milp, seconds)
    lp.setOptionValue("solver", "pdlp")
    lp.setOptionValue("presolve", "off")
    lp.setOptionValue("pdlp_iteration_limit", _ITERATIONS)
    lp.run()
    duals = np.array(lp.getSolution().row_dual)
    if len(duals) != len(milp.row_lower) or not np.isfinite(duals).all():
        return Relaxed(-math.inf)
    return Relaxed(dual_bound(milp, duals), None, duals)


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
