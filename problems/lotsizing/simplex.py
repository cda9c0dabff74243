"""A small dual simplex method that finds good multipliers for the follower's constraints. It proves nothing.

It minimises a sum of convex piecewise-linear functions of rows: each level, each request, and the deviation
constraints that are active. A basic row sits at a corner of its function; any other has the slope of one piece
as its multiplier. Every multiplier suits some corner, so any basis is a valid start and there is no phase 1.
A library's solver costs some fifty times more per call on problems this small.
"""

from typing import NamedTuple

import numpy as np

from distbb.compiling.decorators import lean_kernel

from .horizon import Horizon, Indices, Vector
from .window import END, OFF, START, Window, request_cost

_PIVOT = 1e-9
SOLVED, INFEASIBLE, STALLED = 0, 1, 2


class Rows(NamedTuple):
    """Row i is level i, row width + i is request i, and row 2 · width + s is the constraint in slot s."""

    width: int
    corners: Vector
    slopes: Vector
    pieces: Indices
    slot: Indices
    """The row's place in the basis, or -1."""
    multipliers: Vector
    """By slot."""
    entering: Vector
    rates: Vector
    weights: Vector
    """Those of a constraint that is about to enter."""


class Bases(NamedTuple):
    """Several bases; the first index says which."""

    size: Indices
    rows: Indices
    at: Indices
    """By row: its corner if it is basic, and else its piece."""
    inverse: Vector
    """How the levels move with the value of each slot's row."""
    weights: Vector
    limits: Vector
    """Of each slot's constraint, if it holds one."""
    levels: Vector


def new_rows(periods: int, prices: int) -> Rows:
    width = periods + 2
    shape = 3 * width, width + prices + 2
    counts = np.ones(3 * width, np.int64), np.zeros(3 * width, np.int64)
    return Rows(width, np.zeros(shape), np.zeros(shape), *counts, *np.zeros((4, width)))


def new_bases(periods: int, count: int) -> Bases:
    width = periods + 2
    size, rows, at = (np.zeros(shape, np.int64) for shape in (count, (count, width), (count, 3 * width)))
    (inverse, weights), (limits, levels) = np.zeros((2, count, width, width)), np.zeros((2, count, width))
    return Bases(size, rows, at, inverse, weights, limits, levels)


@lean_kernel
def pose(horizon: Horizon, window: Window, rows: Rows, price: float) -> None:
    """Set the functions of the levels and requests. A leader's set-up that is still free costs nothing here."""
    start, end = window.extent[START], window.extent[END]
    last, corners, slopes = min(end, horizon.periods), rows.corners, rows.slopes
    for period in range(start, last + 1):
        row = period - start
        least = horizon.total if end > period == horizon.periods else 0.0
        most = horizon.total if period else 0.0
        covered = 0  # the periods whose deliveries add up to this level: this one, and those in backlog after it
        if window.source[period] <= period < end and least < most:
            covered = 1
            while period + covered <= last and window.source[period + covered] > period + covered:
                covered += 1
        slope = price if row == 0 else 0.0
        for index in range(covered):
            slope -= horizon.backlog[period + index]
        corners[row, 0], slopes[row, 0] = least, slope
        for index in range(covered):
            slope += horizon.backlog[period + index] + horizon.holding[period + index]
            corners[row, index + 1], slopes[row, index + 1] = horizon.due[period + index], slope
        corners[row, covered + 1], rows.pieces[row] = most, covered + 1
        if period == end:
            rows.pieces[row] = size = window.tail_size[0]
            for index in range(size):
                corners[row, index + 1], slopes[row, index] = window.corners[index + 1], window.slopes[index]
        if row:
            is_off = window.status[max(period, window.source[period])] == OFF
            corners[rows.width + row, 1] = 0.0 if is_off else horizon.total
            slopes[rows.width + row, 0] = request_cost(horizon, window, period)


@lean_kernel
def extend(window: Window, rows: Rows, bases: Bases, parent: int, basis: int, size: int) -> None:
    """Make `basis` from `parent`, or from nothing if that is -1. New levels start at a corner, with no backlog."""
    old = bases.size[parent] if parent >= 0 else 0
    inverse, width, start = bases.inverse[basis], rows.width, window.extent[START]
    for slot in range(old):
        bases.rows[basis, slot] = row = bases.rows[parent, slot]
        bases.at[basis, slot], bases.levels[basis, slot] = bases.at[parent, slot], bases.levels[parent, slot]
        for index in range(old):
            inverse[slot, index] = bases.inverse[parent, slot, index]
        if row >= 2 * width:
            bases.limits[basis, slot] = bases.limits[parent, slot]
            for index in range(size):
                bases.weights[basis, slot, index] = bases.weights[parent, slot, index] if index < old else 0.0
    for new in range(old, size):
        is_late = window.source[start + new] > start + new
        bases.rows[basis, new], bases.at[basis, new] = new + width * is_late, 0
        bases.levels[basis, new] = bases.levels[basis, new - 1] if is_late else rows.corners[new, 1]
        for slot in range(new):
            inverse[slot, new], inverse[new, slot] = inverse[slot, new - 1] if is_late else 0.0, 0.0
        inverse[new, new] = 1.0
    bases.size[basis] = size


@lean_kernel
def restart(rows: Rows, bases: Bases, basis: int, total: float) -> None:
    """Fit the multipliers and the levels to functions that have changed."""
    size, width, at, levels = bases.size[basis], rows.width, bases.at[basis], bases.levels[basis]
    inverse, gradient = bases.inverse[basis], rows.entering
    for index in range(size):
        rows.slot[index] = rows.slot[width + index] = -1
        gradient[index] = 0.0
    for slot in range(size):
        rows.slot[bases.rows[basis, slot]] = slot
    for index in range(size):
        if rows.slot[index] < 0:
            piece = min(at[index], rows.pieces[index] - 1)
            while piece > 0 and levels[index] < rows.corners[index, piece] - 1e-11 * total:
                piece -= 1
            while piece + 1 < rows.pieces[index] and levels[index] > rows.corners[index, piece + 1] + 1e-11 * total:
                piece += 1
            at[index] = piece
            gradient[index] += rows.slopes[index, piece]
        if index and rows.slot[width + index] < 0:
            at[width + index] = 0
            gradient[index] += rows.slopes[width + index, 0]
            gradient[index - 1] -= rows.slopes[width + index, 0]
    for slot in range(size):
        row, multiplier, corner = bases.rows[basis, slot], 0.0, 0
        for index in range(size):
            multiplier -= gradient[index] * inverse[slot, index]
        if row >= 2 * width:
            limit = bases.limits[basis, slot]
            rows.corners[row, 0], rows.corners[row, 1] = -total - abs(limit), limit
            corner = int(multiplier > -_PIVOT)
        else:
            while corner < rows.pieces[row] and multiplier > rows.slopes[row, corner] + _PIVOT:
                corner += 1
        rows.multipliers[slot], at[row] = multiplier, corner
    settle(rows, bases, basis)


@lean_kernel
def settle(rows: Rows, bases: Bases, basis: int) -> None:
    """Move the levels so that the basic rows are at their corners. Doing it again reduces rounding errors."""
    size, width, levels = bases.size[basis], rows.width, bases.levels[basis]
    for slot in range(size):
        row, value = bases.rows[basis, slot], 0.0
        if row >= 2 * width:
            for index in range(1, size):
                value += bases.weights[basis, slot, index] * (levels[index] - levels[index - 1])
        else:
            value = levels[row] if row < width else levels[row - width] - levels[row - width - 1]
        rows.rates[slot] = rows.corners[row, bases.at[basis, row]] - value
    for slot in range(size):
        move = rows.rates[slot]
        if move != 0.0:
            for index in range(size):
                levels[index] += move * bases.inverse[basis, slot, index]


@lean_kernel
def optimise(rows: Rows, bases: Bases, basis: int, noise: float, reach: float) -> int:
    """Pivot until every level and request lies on its piece. For `reach`, see `_pivot`."""
    size, width, at, levels = bases.size[basis], rows.width, bases.at[basis], bases.levels[basis]
    draw = 1
    for iteration in range(200 + 100 * size):
        worst, chosen, excess = 0.0, -1, 0.0
        for count in range(2 * size - 1):
            row = count if count < size else width + count - size + 1
            if rows.slot[row] < 0:
                value = levels[row] if row < width else levels[row - width] - levels[row - width - 1]
                outside = value - min(max(value, rows.corners[row, at[row]]), rows.corners[row, at[row] + 1])
                score = abs(outside)
                if score > noise:
                    if iteration > 20 + 5 * size:  # random choices end any cycle
                        score = draw = draw * 48271 % 2147483647
                    if score > worst:
                        worst, chosen, excess = score, row, outside
        if chosen < 0:
            return SOLVED
        for slot in range(size):
            moves = bases.inverse[basis, slot]
            rows.rates[slot] = moves[chosen] if chosen < width else moves[chosen - width] - moves[chosen - width - 1]
        if not _pivot(rows, bases, basis, chosen, excess, reach):
            return INFEASIBLE
    return STALLED


@lean_kernel
def add_constraint(rows: Rows, bases: Bases, basis: int, limit: float, reach: float) -> int:
    """Bring `rows.weights` · requests ≤ `limit` into the basis."""
    size, levels, weights = bases.size[basis], bases.levels[basis], rows.weights
    scale, value = 0.0, 0.0
    for index in range(1, size):
        scale = max(scale, abs(weights[index]))
    scale = scale or 1.0
    for index in range(1, size):
        weights[index] /= scale
        value += weights[index] * (levels[index] - levels[index - 1])
    for slot in range(size):
        rate, moves = 0.0, bases.inverse[basis, slot]
        for index in range(1, size):
            rate += weights[index] * (moves[index] - moves[index - 1])
        rows.rates[slot] = rate
    # The spare slot after the last holds it for now, and keeps it if the window turns out to be infeasible.
    row = 2 * rows.width + size
    _store(rows, bases, basis, size, limit / scale)
    bases.at[basis, row] = 0
    if value <= limit / scale:
        return STALLED
    return SOLVED if _pivot(rows, bases, basis, row, value - limit / scale, reach) else INFEASIBLE


@lean_kernel
def _store(rows: Rows, bases: Bases, basis: int, slot: int, limit: float) -> None:
    for index in range(bases.size[basis]):
        bases.weights[basis, slot, index] = rows.weights[index]
    bases.limits[basis, slot] = rows.corners[2 * rows.width + slot, 1] = limit


@lean_kernel
def _pivot(rows: Rows, bases: Bases, basis: int, entering: int, excess: float, reach: float) -> bool:
    """Move the entering row's multiplier as far as it goes. If nothing stops it, gain `reach` and return False."""
    size, at, rates, multipliers = bases.size[basis], bases.at[basis], rows.rates, rows.multipliers
    side = 1 if excess > 0 else -1
    slope, beyond = rows.slopes[entering, at[entering]], at[entering] + side
    step = abs(rows.slopes[entering, beyond] - slope) if 0 <= beyond < rows.pieces[entering] else np.inf
    leaving, piece, largest = -1, 0, 0.0
    for slot in range(size):
        rate = -side * rates[slot]
        if abs(rate) > _PIVOT:
            row = bases.rows[basis, slot]
            towards = at[row] - (rate < 0)
            if 0 <= towards < rows.pieces[row]:
                distance = max(0.0, (rows.slopes[row, towards] - multipliers[slot]) / rate)
                if distance < step - 1e-12 or (distance <= step + 1e-12 and leaving >= 0 and abs(rate) > largest):
                    step, leaving, piece, largest = distance, slot, towards, abs(rate)
    is_bounded = step < np.inf
    step = step if is_bounded else reach / abs(excess)
    for slot in range(size):
        multipliers[slot] -= side * step * rates[slot]
    is_constraint = entering >= 2 * rows.width
    if not is_bounded:
        multipliers[size] = step if is_constraint else 0.0
        return False
    if leaving < 0:
        at[entering] = beyond
        return True
    rows.slot[bases.rows[basis, leaving]], at[bases.rows[basis, leaving]] = -1, piece
    corner = at[entering] + (side > 0)
    if is_constraint:
        _store(rows, bases, basis, leaving, rows.corners[entering, 1])
        entering = 2 * rows.width + leaving
    bases.rows[basis, leaving], rows.slot[entering], at[entering] = entering, leaving, corner
    multipliers[leaving] = slope + side * step
    inverse, moves = bases.inverse[basis], bases.inverse[basis, leaving]
    for index in range(size):
        moves[index] /= rates[leaving]
        bases.levels[basis, index] -= excess * moves[index]
    for slot in range(size):
        rate = rates[slot]
        if slot != leaving and rate != 0.0:
            for index in range(size):
                inverse[slot, index] -= rate * moves[index]
    return True
