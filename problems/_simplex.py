"""The dual simplex method on a dense tableau, for small LPs whose variables all have limits.

Rows' activities count as variables, after the model's own. With limits on all of them, any basis is dual feasible. The
method only proposes duals: `proven_bound` and `proves_empty` sum them over the model's own rows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distbb.compiling.decorators import shared_kernel
from distbb.milp import NOISE, ROUNDING, SLACK, SOLVER, Indices, Vector

OPTIMAL, CUT_OFF, STALLED = -1, -2, -3
_SMALLEST_PIVOT = 1e-9


class Rows(NamedTuple):
    """A matrix in compressed rows."""

    starts: Indices
    columns: Indices
    entries: Vector


class Tableau(NamedTuple):
    """Each basic variable is its row of `table` times the others, and the cost is `prices` times those."""

    table: NDArray[np.float64]
    prices: Vector
    basic: Indices
    others: Indices
    values: Vector
    lower: Vector
    upper: Vector


@shared_kernel
def start(lp: Tableau, rows: Rows, costs: Vector) -> None:
    """The basis of all rows. The limits must be set; a row's become finite here."""
    count, size = lp.table.shape
    for j in range(size):
        lp.others[j], lp.prices[j] = j, costs[j]
        lp.values[j] = lp.lower[j] if costs[j] >= 0 else lp.upper[j]
    for i in range(count):
        for j in range(size):
            lp.table[i, j] = 0.0
        least = most = value = reach = 0.0
        for k in range(rows.starts[i], rows.starts[i + 1]):
            j, entry = rows.columns[k], rows.entries[k]
            lp.table[i, j] = entry
            low, high = entry * lp.lower[j], entry * lp.upper[j]
            least, most, reach = least + min(low, high), most + max(low, high), reach + max(abs(low), abs(high))
            value += entry * lp.values[j]
        margin = 1.0 + SLACK * reach
        lp.basic[i], lp.values[size + i] = size + i, value
        lp.lower[size + i] = min(max(lp.lower[size + i], least - margin), lp.upper[size + i])
        lp.upper[size + i] = max(min(lp.upper[size + i], most + margin), lp.lower[size + i])


@shared_kernel
def optimise(lp: Tableau, cutoff: float, ratios: Vector, candidates: Indices) -> tuple[int, int]:
    """How it ended, or the row that no pivot can mend; and the number of pivots."""
    count, size = lp.table.shape
    for pivots in range(100 + 5 * (count + size)):
        if cost(lp) >= cutoff:
            return CUT_OFF, pivots
        row = _leaving(lp)
        if row < 0:
            return OPTIMAL, pivots
        leaving = lp.basic[row]
        goal = lp.lower[leaving] if lp.values[leaving] < lp.lower[leaving] else lp.upper[leaving]
        column = _entering(lp, row, goal, ratios, candidates)
        if column < 0:
            return row, pivots
        move(lp, column, (goal - lp.values[leaving]) / lp.table[row, column])
        lp.values[leaving] = goal
        _pivot(lp, row, column)
    return STALLED, 100 + 5 * (count + size)


@shared_kernel
def cost(lp: Tableau) -> float:
    total = 0.0
    for j in range(len(lp.others)):
        total += lp.prices[j] * lp.values[lp.others[j]]
    return total


@shared_kernel
def move(lp: Tableau, column: int, step: float) -> None:
    lp.values[lp.others[column]] += step
    for i in range(len(lp.basic)):
        lp.values[lp.basic[i]] += lp.table[i, column] * step


@shared_kernel
def proven_bound(lp: Tableau, rows: Rows, costs: Vector, reduced: Vector) -> float:
    """The bound that follows from the tableau's duals, whatever they are. Leaves their reduced costs in `reduced`."""
    size = len(costs)
    value = terms = 0.0
    for j in range(size):
        reduced[j] = costs[j]
    for j in range(size):
        if lp.others[j] >= size and lp.prices[j] != 0:
            side, weight = _weigh_row(lp, rows, lp.others[j] - size, lp.prices[j], reduced)
            value, terms = value + side, terms + weight
    least, weight = _least(lp, reduced)
    return value + least - ROUNDING * (terms + weight)


@shared_kernel
def proves_empty(lp: Tableau, rows: Rows, row: int, reduced: Vector) -> bool:
    """Whether this row of the tableau weighs the model's rows so that no point within the limits meets their sum."""
    size, leaving = len(lp.others), lp.basic[row]
    sign = -1.0 if lp.values[leaving] < lp.lower[leaving] else 1.0
    value = terms = 0.0
    for j in range(size):
        reduced[j] = 0.0
    if leaving >= size:
        value, terms = _weigh_row(lp, rows, leaving - size, -sign, reduced)
    for j in range(size):
        if lp.others[j] >= size and lp.table[row, j] != 0:
            side, weight = _weigh_row(lp, rows, lp.others[j] - size, sign * lp.table[row, j], reduced)
            value, terms = value + side, terms + weight
    least, weight = _least(lp, reduced)
    return value + least > NOISE * (terms + weight)


@shared_kernel
def _weigh_row(lp: Tableau, rows: Rows, row: int, dual: float, reduced: Vector) -> tuple[float, float]:
    """Take a row's multiple from the costs. Returns the same multiple of its side, and the size of all terms."""
    side = dual * (lp.lower if dual > 0 else lp.upper)[len(lp.others) + row]
    terms = abs(side)
    for k in range(rows.starts[row], rows.starts[row + 1]):
        j, term = rows.columns[k], dual * rows.entries[k]
        reduced[j] -= term
        terms += abs(term) * max(-lp.lower[j], lp.upper[j])
    return side, terms


@shared_kernel
def _least(lp: Tableau, reduced: Vector) -> tuple[float, float]:
    value = terms = 0.0
    for j in range(len(lp.others)):
        term = reduced[j] * (lp.lower[j] if reduced[j] > 0 else lp.upper[j])
        value, terms = value + term, terms + abs(term)
    return value, terms


@shared_kernel
def _leaving(lp: Tableau) -> int:
    """The row along whose edge the dual rises most steeply."""
    best, steepest = -1, 0.0
    for i in range(len(lp.basic)):
        variable = lp.basic[i]
        excess = max(lp.lower[variable] - lp.values[variable], lp.values[variable] - lp.upper[variable])
        if excess > SOLVER / 10 and excess * excess > steepest:
            norm = 1.0
            for j in range(len(lp.others)):
                if lp.lower[lp.others[j]] < lp.upper[lp.others[j]]:
                    norm += lp.table[i, j] ** 2
            if excess * excess > steepest * norm:
                best, steepest = i, excess * excess / norm
    return best


@shared_kernel
def _entering(lp: Tableau, row: int, goal: float, ratios: Vector, candidates: Indices) -> int:
    """The long step: a variable whose whole range does not mend the row goes to its other limit."""
    missing = goal - lp.values[lp.basic[row]]
    sign, missing, count = (1.0 if missing > 0 else -1.0), abs(missing), 0
    for j in range(len(lp.others)):
        variable = lp.others[j]
        if lp.lower[variable] < lp.upper[variable]:
            way = 1.0 if lp.values[variable] == lp.lower[variable] else -1.0
            slope = sign * way * lp.table[row, j]
            if slope > _SMALLEST_PIVOT:
                candidates[count], ratios[count] = j, max(way * lp.prices[j], 0.0) / slope
                count += 1
    while count:
        at = 0
        for k in range(1, count):
            is_tie = abs(ratios[k] - ratios[at]) <= NOISE * ratios[at]
            if (
                (abs(lp.table[row, candidates[k]]) > abs(lp.table[row, candidates[at]]))
                if is_tie
                else (ratios[k] < ratios[at])
            ):
                at = k
        column = candidates[at]
        variable = lp.others[column]
        missing -= abs(lp.table[row, column]) * (lp.upper[variable] - lp.lower[variable])
        if missing <= SOLVER / 10:
            return int(column)
        other = lp.upper[variable] if lp.values[variable] == lp.lower[variable] else lp.lower[variable]
        move(lp, column, other - lp.values[variable])
        lp.values[variable] = other
        count -= 1
        candidates[at], ratios[at] = candidates[count], ratios[count]
    return -1


@shared_kernel
def _pivot(lp: Tableau, row: int, column: int) -> None:
    table, size = lp.table, len(lp.others)
    source, inverse = table[row], 1.0 / table[row, column]
    source[column] = -1.0
    for j in range(size):
        source[j] *= -inverse
    for i in range(len(lp.basic) + 1):
        target = table[i] if i < len(lp.basic) else lp.prices
        factor = target[column]
        if i != row and factor != 0:
            target[column] = 0.0
            if abs(factor) > NOISE / 100 or i == len(lp.basic):
                for j in range(size):
                    target[j] += factor * source[j]
    lp.basic[row], lp.others[column] = lp.others[column], lp.basic[row]
