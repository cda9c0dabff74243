"""One node by the checked SCIP: where the compiled search fails, or the program is too large or wild for it."""

import math
import time

import numpy as np

import distbb
from distbb.milp import search
from distbb.milp.arrays import Vector
from distbb.milp.tolerances import FEASIBLE

from .follower import OutOfTime
from .judge import Judge
from .kernels import HAIR, TIGHT
from .relaxation import Box, Clause, Relaxation


def split(judge: Judge, box: Box, context: distbb.Context) -> tuple[float, list[Box] | None]:
    """The node's bound, and the parts that may hold a better solution; None if it cannot be split."""
    relaxation, seconds, started = judge.relaxation, judge.seconds(context), time.monotonic()
    points, bound, ray = search.solve(relaxation.within(box), seconds, judge.cutoff(context))
    is_late = time.monotonic() - started >= seconds
    if bound >= judge.cutoff(context):
        return bound, []
    point = points[0] if points else None
    if point is not None:
        if ray is not None and not judge.counts_links:
            # What is tight inside a half-line is tight on all of it, so the same duals serve there.
            # The step is so long that all that the follower feels of it is well above the tolerances.
            felt = np.abs(ray[(ray != 0) & (judge.levels.replies | judge.levels.links)])
            point = point + ray / felt.min(initial=np.abs(ray).max()) * max(1.0, float(np.abs(point).max()))
        clauses = judge.examine(point, True, context)
        if ray is not None and not clauses:
            raise distbb.Unbounded
        if bound >= judge.cutoff(context):
            return bound, []
        for clause in clauses:
            if _breaks(relaxation, point, box, clause):
                return bound, parts(relaxation, box, clause)
    if is_late:
        raise OutOfTime(bound)
    cutoff = judge.cutoff(context)
    if not judge.counts_links or cutoff - bound <= FEASIBLE / 5 * max(1.0, abs(bound + judge.constant)) < math.inf:
        return bound, None
    if point is None:
        point = np.clip(0.0, box.lower, box.upper)[: len(judge.levels.links)]
    return bound, parts(relaxation, box, judge.settle(point, context))


def parts(relaxation: Relaxation, box: Box, clause: Clause) -> list[Box]:
    """One for each way to meet the clause, in which the earlier ways fail."""
    found, rest = [], box.copy()
    for quantity, sign, value in zip(*clause, strict=True):
        step = relaxation.steps[quantity] * (quantity != relaxation.follower_cost)
        reach = rest.upper[quantity] if sign > 0 else -rest.lower[quantity]
        if value <= reach + step / 100:
            found.append(rest.copy())
            found[-1].raise_to(quantity, sign, min(value, reach))
            rest.raise_to(quantity, -sign, (step or HAIR * max(1.0, abs(value))) - value)
            if rest.lower[quantity] > rest.upper[quantity] + step / 100:
                break
            rest.lower[quantity] = min(rest.lower[quantity], rest.upper[quantity])
    return found


def _breaks(relaxation: Relaxation, point: Vector, box: Box, clause: Clause) -> bool:
    """A way that the box already ensures counts as met, whatever the tolerances have let the point do."""
    signs, places = clause.signs, clause.quantities
    least = np.where(signs > 0, box.lower[places], -box.upper[places])
    reached = np.maximum(signs * relaxation.quantities(point)[places], least)
    return bool((reached < clause.values - TIGHT * np.maximum(1.0, np.abs(clause.values))).all())
