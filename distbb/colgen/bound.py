"""The Lagrangian bound: valid for any duals, given proven bounds on the pricing problems."""

import math

import numpy as np

from .model import Model
from .node import ColumnNode, Quotas
from .records import Vector

_LP_TOLERANCE = 1e-7


def lagrangian_bound(
    model: Model, node: ColumnNode, duals: Vector, own_costs: Vector, minima: Vector
) -> tuple[float, Vector]:
    """duals · sides + the least cost of the master's variables and of all copies, without the model's offset.

    `own_costs` are those variables' reduced costs, and `minima` the regions' proven least ones. Also returns how
    many copies each region then has.
    """
    value, counts = _cheapest_counts(node._quotas, minima)
    if math.isinf(value):
        return value, counts
    active = duals != 0
    value += float(duals[active] @ np.where(duals > 0, model.lower, model.upper)[active])
    best = np.where(own_costs > 0, node.variables.lower, node.variables.upper)
    # As in any LP solver, a reduced cost within the tolerance does not make an unlimited variable run away.
    active = (own_costs != 0) & (np.isfinite(best) | (np.abs(own_costs) > _LP_TOLERANCE))
    return value + float(own_costs[active] @ best[active]), counts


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
