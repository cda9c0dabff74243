"""The periods that a path of decisions covers, from a follower's set-up to a later one.

A decision is an arc's number, or `decision(period, status)` for a leader's set-up. The window's variables are the
levels: the total requested up to each period. The level at its start is bought at a price, and the level at its
end is charged a tail, which bounds the cost of all later periods.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distbb.compiling.decorators import lean_kernel

from .horizon import Horizon, Indices, Vector

FREE, ON, OFF = 0, 1, 2
START, END, ARCS = 0, 1, 2


class Tails(NamedTuple):
    """Given a follower's set-up in period t, the periods from t on cost the leader at least this, for each k:

    values[t, k] - prices[t, k] · level. The delivery in t is not part of it. Prices fall with k.
    """

    prices: Vector
    values: Vector
    by_arc: Vector
    """`values`, given also the arc that leaves t."""


class Window(NamedTuple):
    extent: Indices
    """Its START and END periods, and its number of ARCS."""
    source: Indices
    """The period in which the follower makes each request."""
    status: NDArray[np.int8]
    """What is decided about the leader's set-up in each period."""
    corners: Vector
    slopes: Vector
    """The tail at its end, as a convex function of the level."""
    tail_size: Indices


def new_window(periods: int, prices: int) -> Window:
    by_period = np.zeros(periods + 2, np.int64), np.zeros(periods + 2, np.int8)
    return Window(np.zeros(3, np.int64), *by_period, np.zeros(prices + 1), np.zeros(prices), np.zeros(1, np.int64))


@lean_kernel
def decision(period: int, status: int) -> int:
    return -(4 * period + status)


@lean_kernel
def lay_out(horizon: Horizon, tails: Tails, window: Window, start: int, path: Indices, length: int) -> None:
    end, arcs = start, 0
    window.source[start] = start
    for step in range(length):
        choice = path[step]
        if choice < 0:
            window.status[-choice // 4] = -choice % 4
            continue
        split, following = horizon.arc_split[choice], horizon.arc_end[choice]
        for period in range(end + 1, following + 1):
            window.source[period] = end if period <= split else following
            window.status[period] = FREE if horizon.setup[period] > 0 else ON
        end, arcs = following, arcs + 1
    window.extent[START], window.extent[END], window.extent[ARCS] = start, end, arcs
    window.corners[0], size = 0.0, 0
    if end <= horizon.periods:
        size = _upper_envelope(tails.prices[end], tails.values[end], horizon.total, window.corners, window.slopes)
    window.corners[size], window.tail_size[0] = horizon.total, size


@lean_kernel
def _upper_envelope(prices: Vector, values: Vector, total: float, corners: Vector, slopes: Vector) -> int:
    size = 0
    for line in range(len(prices)):
        left, right = 0.0, total
        for other in range(len(prices)):
            if other < line:
                left = max(left, (values[other] - values[line]) / (prices[other] - prices[line]))
            elif other > line:
                right = min(right, (values[other] - values[line]) / (prices[other] - prices[line]))
        if left <= right or (size == 0 and line == len(prices) - 1):
            corners[size], slopes[size] = min(max(left, corners[size - 1]), total) if size else 0.0, -prices[line]
            size += 1
    return size


@lean_kernel
def request_cost(horizon: Horizon, window: Window, period: int) -> float:
    """What a unit requested in `period` costs the leader, after the payment for its delay."""
    delivered = max(period, window.source[period])
    return float(horizon.unit[delivered] - horizon.payment[delivered, period])
