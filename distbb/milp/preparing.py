"""A model as a solver should see it: tightened, moved to the origin and scaled."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .arrays import Milp, Vector
from .divisibility import with_reachable_sides
from .scaling import origin_of, scaled, shifted, variable_units, without_traces
from .tightening import tighter_rows, tightest_limits, widened, within
from .tolerances import FEASIBLE, ROUNDING

_ROUNDS = 4


@dataclass(frozen=True)
class Prepared:
    """The original's x is `origin` + `units` · x, and costs `constant` more. Rows keep their numbers."""

    milp: Milp
    origin: Vector
    units: Vector
    constant: float = 0.0
    """Rounded down."""

    @classmethod
    def unchanged(cls, milp: Milp) -> "Prepared":
        return cls(milp, np.zeros(len(milp.costs)), np.ones(len(milp.costs)))

    def restored(self, point: Vector) -> Vector:
        return self.origin + self.units * point

    def translated(self, values: Vector) -> Vector:
        return (values - self.origin) / self.units


def prepare(milp: Milp, *, keep_all: bool = False, cutoff: float = math.inf) -> Prepared:
    """Keeps a cheapest point, if that costs less than `cutoff`. With `keep_all` it keeps every one, for any costs."""
    milp = milp.uncrossed()
    cleared = without_traces(milp)
    prepared = _prepare(cleared, keep_all, cutoff)
    before, after = ((model.row_lower, model.row_upper, model.matrix.data) for model in (milp, cleared))
    if prepared.milp.is_crossed and not all(map(np.array_equal, before, after)):
        return _prepare(milp, keep_all, cutoff)  # a trace may be all the room that a limit needs
    return prepared


def _prepare(milp: Milp, keep_all: bool, cutoff: float) -> Prepared:
    costs, origin, cancelled = milp.costs, np.zeros(len(milp.costs)), np.zeros(len(milp.row_lower)) + milp.cancelled
    for _ in range(_ROUNDS):
        lower, upper = tightest_limits(below := _below(milp, cutoff, costs * origin), keep_all)
        if (lower > upper).any() or milp.is_crossed:
            return Prepared(replace(milp, lower=lower, upper=upper), origin, np.ones(len(origin)))
        step = origin_of(milp, lower, upper)
        lower, upper = widened(below, lower, upper, keep_all)
        fixed = lower == upper
        milp = replace(milp, lower=np.where(fixed, lower, milp.lower), upper=np.where(fixed, upper, milp.upper))
        moved, sizes = shifted(milp, step)
        milp = tighter_rows(within(moved, lower - step, upper - step))
        origin, cancelled = origin + step, cancelled + sizes
        if not step.any() and np.array_equal(milp.matrix.data, moved.matrix.data):
            break
    milp = with_reachable_sides(milp)
    units = variable_units(milp, cancelled, origin)
    spent = costs * origin
    return Prepared(scaled(milp, units), origin, units, math.fsum(spent) - ROUNDING * float(np.abs(spent).sum()))


def _below(milp: Milp, cutoff: float, spent: Vector) -> Milp:
    """The model with the cutoff as a row, so loose that it leaves no variable a range within the tolerances."""
    if cutoff == math.inf:
        return milp
    side = cutoff - math.fsum(spent) + 1e3 * FEASIBLE * max(1.0, abs(cutoff), float(np.abs(spent).sum()))
    return milp.with_rows(sparse.csr_array(milp.costs[None]), np.array([-np.inf]), np.array([side]))
