"""The Lagrangian bound: valid for any duals, given proven bounds on the pricing problems."""

import math
from typing import NamedTuple

import numpy as np

from ..milp.tolerances import NOISE, ROUNDING, SOLVER
from .model import Column, Model, ReducedCosts
from .node import ColumnNode, Quotas
from .records import Vector

_LARGEST_VALUE = 1e3
"""The values allowed for, on a variable without limits whose reduced cost was rounded to 0."""


class LagrangianBound(NamedTuple):
    value: float
    """Without the model's offset."""
    counts: Vector
    """How many copies each region has."""
    size: float
    """The sum of the value's terms, without their signs."""


def lagrangian_bound(
    model: Model, node: ColumnNode, duals: Vector, costs: ReducedCosts, minima: Vector, points: dict[int, Column]
) -> LagrangianBound:
    """duals · sides + the least cost of the master's variables and of all copies, less what rounding may add.

    `minima` are the regions' proven least reduced costs, and `points` the cheapest that the pricers found there.
    """
    value, counts = _cheapest_counts(node._quotas, minima)
    if math.isinf(value):
        return LagrangianBound(value, counts, 0.0)
    active = duals != 0
    sides = duals[active] * np.where(duals > 0, model.lower, model.upper)[active]
    own, own_sizes = costs.parts[model.own], costs.sizes[model.own]
    best = np.where(own > 0, node.variables.lower, node.variables.upper)
    # Rounding leaves a trace of a reduced cost on a basic variable, which must not make it run away. Any more may be
    # real, though the LP's tolerance hides it.
    active = (own != 0) & (np.isfinite(best) | (np.abs(own) > np.minimum(SOLVER, NOISE * own_sizes)))
    if not np.isfinite(best[active]).all():
        return LagrangianBound(-math.inf, counts, 0.0)
    size = float(np.abs(sides).sum() + own_sizes[active] @ np.abs(best[active]))
    size += sum(counts[p] * float(costs.sizes[point.block] @ np.abs(point.values)) for p, point in points.items())
    value += float(sides.sum() + own[active] @ best[active])
    return LagrangianBound(value - ROUNDING * size - _LARGEST_VALUE * costs.lost, counts, size)


def _cheapest_counts(quotas: Quotas, minima: Vector) -> tuple[float, Vector]:
    """The cheapest numbers of copies. Quotas are nested or disjoint, so greedy from the inside out is exact."""
    counts = np.zeros(len(minima))
    room = np.where(minima < math.inf, math.inf, 0.0)
    for members in sorted(quotas, key=len):
        least, most = quotas[members]
        taken = sum(counts[position] for position in members)
        missing, spare = max(0.0, least - taken), most - max(least, taken)
        if spare < 0:
            return math.inf, counts
        for position in sorted(members, key=minima.__getitem__):
            forced = min(missing, room[position])
            counts[position] += forced
            missing -= forced
            room[position] = min(spare, room[position] - forced)
            spare -= room[position]
        if missing:
            return math.inf, counts
    counts += np.where(minima < 0, room, 0.0)
    return float(counts[counts > 0] @ minima[counts > 0]), counts
