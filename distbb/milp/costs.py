"""Costs as SCIP can resolve them. Whatever is changed on the way is changed downwards, so bounds stay true."""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Vector
from .tolerances import NOISE, SOLVER

_LOW, _HIGH = 2.0**10, 2.0**20
"""The largest cost that SCIP sees lies between these."""


class FittedCosts(NamedTuple):
    """No point within the limits costs less than `constant` + `unit` · `costs` · x."""

    costs: Vector
    unit: float
    constant: float
    doubt: float
    """What SCIP's tolerance may hide, where the costs had to be scaled down."""


def fit(costs: Vector, lower: Vector, upper: Vector) -> FittedCosts:
    kept = np.where(lower < upper, costs, 0.0)
    sizes, favoured = np.abs(kept), np.where(costs > 0, lower, upper)
    largest = float(sizes.max(initial=0.0)) or _LOW
    smallest = float(sizes.min(initial=largest, where=sizes > NOISE * largest))
    unit = 2.0 ** math.ceil(math.log2(max(min(smallest * _LOW, largest / _LOW, 1.0), largest / _HIGH)))
    kept[(sizes < 10 * SOLVER * unit) & np.isfinite(favoured)] = 0.0
    dropped = kept != costs
    return FittedCosts(kept / unit, unit, float(costs[dropped] @ favoured[dropped]), SOLVER * unit * (unit > 1))


def capped(costs: Vector, lower: Vector, upper: Vector) -> tuple[Vector, float] | None:
    """Costs without the prohibitive ones, which drown the rest, and the constant to add; None if none is prohibitive.

    They are the same for a point that avoids those costs, and less for any other.
    """
    sizes = np.abs(costs)
    if sizes.max(initial=0.0) <= _HIGH:
        return None
    cap, favoured = _HIGH * max(1.0, float(sizes[sizes > 0].min())), np.where(costs > 0, lower, upper)
    if not (cut := (sizes > cap) & np.isfinite(favoured) & (lower < upper)).any():
        return None
    lesser = np.where(cut, np.sign(costs) * cap, costs)
    return lesser, float((costs - lesser)[cut] @ favoured[cut])
