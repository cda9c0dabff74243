"""The instance as arrays for the kernels. Here periods count from 1; 0 and n + 1 stand for the horizon's ends.

A follower's plan is a path of arcs, each from one of its set-ups to the next. The requests up to the arc's split
are served from stock. Those after it are backlogged, and delivered together at the arc's end.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .instance import Instance

Vector = NDArray[np.float64]
Indices = NDArray[np.int64]

ROUNDING = 4e-16
"""A bound gives up this share of each term that may cancel, for each period in the sum."""
_TIE = 1e-12


class Horizon(NamedTuple):
    periods: int
    total: float
    due: Vector
    """The demand up to and including each period."""
    setup: Vector
    unit: Vector
    holding: Vector
    backlog: Vector
    """The leader's costs."""
    their_setup: Vector
    their_unit: Vector
    """By set-up and period, what a unit that is made in the one and requested in the other costs the follower."""
    payment: Vector
    """The part of that which it pays to the leader."""
    first_arc: Indices
    """The arcs from a set-up in period t are first_arc[t] up to first_arc[t + 1]."""
    arc_split: Indices
    arc_end: Indices
    span: float
    """No plan, and no part of one, costs the leader more than this or less than its negative."""


def horizon_of(instance: Instance) -> Horizon:
    periods = len(instance.demand)
    due = np.cumsum(np.pad(instance.demand, 1))
    setup, unit, holding, backlog = (np.pad(rate, 1) for rate in np.array(instance.leader.by_period(periods)))
    their_setup, their_unit, *carrying = (np.pad(rate, 1) for rate in np.array(instance.follower.by_period(periods)))
    held, delayed = (np.append(0.0, np.cumsum(rate)[:-1]) for rate in carrying)
    arcs = [_arcs_from(start, their_unit, held, delayed) for start in range(periods + 1)]
    first_arc = np.cumsum([0, *(len(ends) for _, ends in arcs)])
    splits, ends = (np.concatenate(side) for side in zip(*arcs, strict=True))
    span = 1.0 + setup.sum() + due[-1] * (unit.max() + holding.sum() + backlog.sum() + delayed[-1])
    stored, payment = _carrying_costs(*carrying)
    leader, follower = (setup, unit, holding, backlog), (their_setup, their_unit[:, None] + stored + payment, payment)
    return Horizon(periods, float(due[-1]), due, *leader, *follower, first_arc, splits, ends, float(span))


def _carrying_costs(holding: Vector, backlog: Vector) -> tuple[Vector, Vector]:
    """Each is summed on its own: in a difference of running totals, one prohibitive rate would drown the others."""
    stored, late = np.zeros((2, len(holding), len(holding)))
    for made in range(len(holding)):
        stored[made, made + 1 :] = np.cumsum(holding[made:-1])
        late[made, :made] = np.cumsum(backlog[:made][::-1])[::-1]
    return stored, late


def _arcs_from(start: int, unit: Vector, held: Vector, delayed: Vector) -> tuple[Indices, Indices]:
    """The splits and ends of the arcs on which each request goes to the cheaper set-up, and neither is useless."""
    periods = len(unit) - 2
    if start == 0:
        return np.zeros(periods, np.int64), np.arange(1, periods + 1)
    served, ends = np.arange(start, periods + 1), np.arange(start + 1, periods + 1)[:, None]
    # How much dearer stock is than backlog, for each end and request. It rises with the request's period.
    excess = (unit[start] + held[served] - held[start]) - (unit[ends] + delayed[ends] - delayed[served])
    tie = _TIE * (unit.max() + held[-1] + delayed[-1])
    rows, splits = np.nonzero((excess[:, :-1] <= tie) & (excess[:, 1:] >= -tie) & (served[:-1] < ends))
    return np.append(start + splits, periods), np.append(start + 1 + rows, periods + 1)
