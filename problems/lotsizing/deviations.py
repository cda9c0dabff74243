"""Finds a way for the follower to do better than the window's plan.

The follower's plan is optimal only if no other set-ups between two of its own would be cheaper. Each such
deviation gives a linear constraint on the requests, which holds however the plan goes on outside the window.
"""

from typing import NamedTuple

import numpy as np

from distbb.compiling.decorators import lean_kernel

from .horizon import ROUNDING, Horizon, Indices, Vector
from .window import END, START, Window


class FollowerTable(NamedTuple):
    """The follower's dynamic programme."""

    settled: Vector
    """The least cost up to a period after which there is no stock and no backlog."""
    maker: Indices
    """The set-up that serves that period."""
    previous: Indices
    """For a set-up, the last period that is served by earlier ones."""


def new_follower_table(periods: int) -> FollowerTable:
    return FollowerTable(np.zeros(periods + 2), np.zeros(periods + 2, np.int64), np.zeros(periods + 2, np.int64))


@lean_kernel
def _weight(horizon: Horizon, window: Window, period: int, made: int) -> float:
    """What the follower saves on a unit by making it in `made`. Rounded down, it cuts off no optimal plan."""
    source = window.source[period]
    if source == made:
        return 0.0
    planned, other = float(horizon.their_unit[source, period]), float(horizon.their_unit[made, period])
    if planned % 1.0 == other % 1.0 == 0.0:
        return planned - other
    return planned - other - ROUNDING * (planned + other)


@lean_kernel
def find_insertion(horizon: Horizon, window: Window, levels: Vector, noise: float, weights: Vector) -> float:
    """As `find_deviation`, but only for one more set-up on the last arc. On a long arc these are far stronger."""
    start, end = window.extent[START], window.extent[END]
    last, first = min(end, horizon.periods), end - 1
    while window.source[first] != first:
        first -= 1
    best, most = 0, 0.0
    for made in range(first + 1, end):
        saved = -horizon.their_setup[made] * (1 + 1e-13)
        for period in range(first + 1, end):
            request = levels[period - start] - levels[period - start - 1]
            if request > noise:
                saved += _saving(horizon, window, period, made) * (request - noise)
        if saved > most:
            best, most = made, saved
    if not best:
        return np.nan
    for period in range(start, last + 1):
        weights[period - start] = _saving(horizon, window, period, best) if first < period < end else 0.0
    return float(horizon.their_setup[best])


@lean_kernel
def _saving(horizon: Horizon, window: Window, period: int, made: int) -> float:
    return max(0.0, _weight(horizon, window, period, made))


@lean_kernel
def find_deviation(
    horizon: Horizon, window: Window, follower: FollowerTable, levels: Vector, noise: float, weights: Vector
) -> float:
    """The limit of a violated constraint `weights` · requests ≤ limit, or NaN if there is none.

    `levels` and `weights` count from the window's start. `noise` is the error allowed in a request.
    """
    start, end = window.extent[START], window.extent[END]
    last, settled = min(end, horizon.periods), follower.settled
    planned, dearest = 0.0, 0.0
    for period in range(start, last + 1):
        settled[period] = np.inf
    settled[start], follower.maker[start] = 0.0, start
    for made in range(max(start, 1), last + 1):
        opened = 0.0
        if made > start:
            unit = horizon.their_unit[window.source[made], made]
            planned += unit * (levels[made - start] - levels[made - start - 1])
            dearest = max(dearest, unit)
            opened, cost = np.inf, horizon.their_setup[made]
            for period in range(made, start, -1):
                cost += horizon.their_unit[made, period] * (levels[period - start] - levels[period - start - 1])
                if settled[period - 1] + cost < opened:
                    opened, follower.previous[made] = settled[period - 1] + cost, period - 1
            if window.source[made] == made:
                planned += horizon.their_setup[made]
                if opened < _clearly_below(planned, noise * dearest):
                    return _constraint(horizon, window, follower, made, weights)
                opened = planned  # so that a deviation is reported from the last set-up that it shares
            if opened < settled[made]:
                settled[made], follower.maker[made] = opened, made
        for period in range(made + 1, last + 1):
            opened += horizon.their_unit[made, period] * (levels[period - start] - levels[period - start - 1])
            if opened < settled[period]:
                settled[period], follower.maker[period] = opened, made
    if end > last and settled[last] < _clearly_below(planned, noise * dearest):
        follower.previous[end] = last
        return _constraint(horizon, window, follower, end, weights)
    return np.nan


@lean_kernel
def _clearly_below(cost: float, error: float) -> float:
    """One prohibitive rate must not widen the tolerance past the check's."""
    return cost - min(error, 1e-8 * cost) - 1e-13 * cost


@lean_kernel
def _constraint(horizon: Horizon, window: Window, follower: FollowerTable, made: int, weights: Vector) -> float:
    """Follow the cheaper way back from the plan's set-up `made` until it meets another of the plan's."""
    start, last = window.extent[START], min(window.extent[END], horizon.periods)
    for index in range(last - start + 1):
        weights[index] = 0.0
    period, target, added, spared = min(made, last), made, 0.0, 0.0
    while period > start:
        if period == follower.previous[made]:
            made = follower.maker[period]
            if window.source[made] != made:
                added += horizon.their_setup[made]
        if period < target and window.source[period] == period:
            if period == made:
                break
            spared += horizon.their_setup[period]
        weights[period - start] = _weight(horizon, window, period, made)
        period -= 1
    return float(added - spared + (ROUNDING * (added + spared) if added % 1.0 or spared % 1.0 else 0.0))
