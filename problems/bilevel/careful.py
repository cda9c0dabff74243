"""One node in rational numbers: where the compiled search fails, or the program is too large or wild for it."""

import math

import numpy as np

import distbb
from distbb.milp import Mask, Vector

from .exact import Exact, Rationals
from .judge import Judge
from .kernels import HAIR, LEAST_HAIR, TIGHT
from .relaxation import Box, Clause, Relaxation
from .repeated import OutOfTime


def split(judge: Judge, box: Box, context: distbb.Context) -> tuple[float, list[Box] | None]:
    """The node's bound, and the parts that may hold a better solution; None if it cannot be split."""
    relaxation = judge.relaxation
    try:
        best = judge.cheapest(relaxation.within(box), context)
    except OutOfTime as reached:
        judge.patience *= 2
        return max(reached.args, default=-math.inf), [box]
    if best.point is None:
        return best.claimed, [] if best.claimed >= judge.threshold(context) else None
    bound = -math.inf if best.ray is not None else min(float(judge.program.costs @ best.point), best.claimed)
    if judge.counts_links:
        point = best.point.astype(float)
        clauses = judge.examine(point, True, context)
        if bound >= judge.threshold(context):
            return bound, []
        broken = (clause for clause in clauses if _breaks(relaxation, point, box, clause))
        clause = next(broken, None) or judge.settle(point, context)
    else:
        is_tight = _tight(relaxation.exact, best.point, best.ray)[:, : relaxation.follower_cost]
        if (direction := judge.follower.direction(is_tight, judge.seconds(context))) is None:
            if best.ray is not None:
                raise distbb.Unbounded
            judge.offer(best.point, context)
            return bound, [] if bound >= judge.threshold(context) else None
        clause = judge.writer.of_direction(direction)
    found = parts(relaxation, box, clause)
    # Floats may be too coarse to tell a part from the whole.
    is_stuck = any(np.array_equal(part, box) for part in found)
    return bound, None if is_stuck else found


def parts(relaxation: Relaxation, box: Box, clause: Clause) -> list[Box]:
    """One for each way to meet the clause, in which the earlier ways fail."""
    found, rest = [], box.copy()
    for quantity, sign, value in zip(*clause, strict=True):
        step = relaxation.steps[quantity] * (quantity != relaxation.follower_cost)
        reach = rest.upper[quantity] if sign > 0 else -rest.lower[quantity]
        if value <= reach + step / 100:
            found.append(rest.copy())
            found[-1].raise_to(quantity, sign, min(value, reach))
            rest.raise_to(quantity, -sign, (step or HAIR * abs(value) + LEAST_HAIR) - value)
            if rest.lower[quantity] > rest.upper[quantity] + step / 100:
                break
            rest.lower[quantity] = min(rest.lower[quantity], rest.upper[quantity])
    return found


def _tight(model: Exact, point: Rationals, ray: Rationals | None) -> Mask:
    """The lower and upper limits that hold as equations at the point, and along all of the ray from it."""
    values = model.quantities(point)
    is_still = True if ray is None else model.quantities(ray) == 0
    return np.asarray(np.array([values == model.lower, values == model.upper]) & is_still)


def _breaks(relaxation: Relaxation, point: Vector, box: Box, clause: Clause) -> bool:
    """A way that the box already ensures counts as met, whatever rounding has let the point do."""
    signs, places = clause.signs, clause.quantities
    least = np.where(signs > 0, box.lower[places], -box.upper[places])
    reached = np.maximum(signs * relaxation.quantities(point)[places], least)
    return bool((reached < clause.values - TIGHT * np.maximum(1.0, np.abs(clause.values))).all())
