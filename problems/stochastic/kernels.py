"""The convex envelope of a block's points, within a box of its tenders; and the search for small MILPs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distbb.compiling.decorators import kernel, plain_kernel, shared_kernel
from distbb.milp import NOISE, ROUNDING, SLACK, Indices, Mask, Vector

from .. import _simplex as simplex, _small_milp
from .._simplex import Rows, Tableau
from .._small_milp import Job, Stack

_PENALTY = 100.0
"""No slope is more than this many times the costs' range over the loads' range."""


class Block(NamedTuple):
    """Each scenario's points, the cheapest first. Their costs are weighted by its probability."""

    starts: Indices
    costs: Vector
    loads: NDArray[np.float64]


@plain_kernel
def search(job: Job, stack: Stack, cutoff: float, pivots: int) -> tuple[float, int, bool]:
    """This package's own compiled copy."""
    return _small_milp.search(job, stack, cutoff, pivots)


@kernel
def undominated(loads: NDArray[np.float64]) -> Mask:
    """The points, which are sorted by cost, that need less of something than each earlier one."""
    is_kept, kept, count = np.zeros(len(loads), np.bool_), np.empty(len(loads), np.intp), 0
    for point in range(len(loads)):
        is_kept[point] = True
        for other in range(count - 1, -1, -1):
            if _fits(loads, kept[other], loads[point]):
                is_kept[point] = False
                break
        kept[count] = point
        count += is_kept[point]
    return is_kept


@kernel
def recourse_cost(block: Block, tenders: Vector) -> float:
    """Infinite if some scenario has no point that fits."""
    total, room = 0.0, np.empty(len(tenders))
    _with_tolerance(tenders, room)
    for scenario in range(len(block.starts) - 1):
        point = block.starts[scenario]
        while point < block.starts[scenario + 1] and not _fits(block.loads, point, room):
            point += 1
        total += block.costs[point] if point < block.starts[scenario + 1] else np.inf
    return total


@kernel
def envelope(block: Block, lower: Vector, upper: Vector, tenders: Vector, slope: Vector, scores: Vector) -> float:
    """A cut on the block's cost within the limits: the constant that is returned, plus `slope` · tenders.

    For any prices of at least 0, a recourse costs at least the least of cost + prices · (load - tenders) over the
    points. An LP proposes the prices. Each tender's score is the share of the cut's shortfall that is due to it.
    """
    size, most = len(tenders), 0
    for scenario in range(len(block.starts) - 1):
        most = max(most, block.starts[scenario + 1] - block.starts[scenario])
    width, room = most + size, np.empty(size)
    live, prices, numbers = np.empty(most, np.intp), np.empty(size), np.empty((7, (size + 1) * (width + 1)))
    places, total = np.empty((4, (size + 1) * (width + 1) + 1), np.intp), 0.0
    table = np.empty((size + 1) * width)
    _with_tolerance(tenders, room)
    for scenario in range(len(block.starts) - 1):
        count, actual = 0, np.inf
        for point in range(block.starts[scenario], block.starts[scenario + 1]):
            if _fits(block.loads, point, upper):
                live[count], count = point, count + 1
                if actual == np.inf and _fits(block.loads, point, room):
                    actual = block.costs[point]
                if _fits(block.loads, point, lower):  # it fits everywhere, and those after it cost more
                    break
        if count == 0:
            return np.inf
        if actual == block.costs[live[0]]:
            total += actual
            continue
        cells = table[: (size + 1) * (count + size)].reshape((size + 1, count + size))
        _solve(block, live[:count], lower, tenders, cells, numbers, places, prices)
        least = np.inf
        for point in live[:count]:
            value, terms = block.costs[point], abs(block.costs[point])
            for i in range(size):
                term = prices[i] * max(block.loads[point, i], lower[i])
                value, terms = value + term, terms + abs(term)
            least = min(least, value - 4 * ROUNDING * terms)
        total, reached = total + least, least
        for i in range(size):
            slope[i] -= prices[i]
            reached -= prices[i] * tenders[i]
        spread = block.costs[live[count - 1]] - block.costs[live[0]]
        shortfall = max(actual - reached, 0.0) if actual < np.inf else 1.0 + spread
        for k in range(count):
            for i in range(size):
                if block.loads[live[k], i] > room[i]:
                    scores[i] += shortfall * (max(numbers[1, k], 0.0) + NOISE)
    return total


@shared_kernel
def _solve(
    block: Block,
    live: Indices,
    lower: Vector,
    tenders: Vector,
    table: NDArray[np.float64],
    numbers: NDArray[np.float64],
    places: NDArray[np.intp],
    prices: Vector,
) -> None:
    """The cheapest mixture of the points, where a load above its tender is penalised. It is left in `numbers[1]`.

    Loads and costs are scaled to run from 0 to 1.
    """
    count, size = len(live), len(tenders)
    width, height = count + size, size + 1
    lp = Tableau(
        table,
        numbers[0, :width],
        places[0, :height],
        places[0, height : height + width],
        numbers[1],
        numbers[2],
        numbers[3],
    )
    rows, costs = Rows(places[1], places[2], numbers[4]), numbers[5, :width]
    spread = block.costs[live[count - 1]] - block.costs[live[0]]
    entry = 0
    for j in range(width):
        lp.lower[j], lp.upper[j] = 0.0, 1.0
        costs[j] = _PENALTY if j >= count else (block.costs[live[j]] - block.costs[live[0]]) / spread if spread else 0.0
    for i in range(size):
        reach = 0.0
        for j in range(count):
            reach = max(reach, block.loads[live[j], i] - lower[i])
        prices[i], rows.starts[i] = 1 / reach if reach > 10 * SLACK else 0.0, entry
        for j in range(count):
            if block.loads[live[j], i] > lower[i]:
                rows.columns[entry], rows.entries[entry] = j, (block.loads[live[j], i] - lower[i]) * prices[i]
                entry += 1
        rows.columns[entry], rows.entries[entry] = count + i, -1.0
        entry += 1
        lp.lower[width + i], lp.upper[width + i] = -np.inf, (tenders[i] - lower[i]) * prices[i]
    rows.starts[size], rows.starts[height] = entry, entry + count
    for j in range(count):
        rows.columns[entry + j], rows.entries[entry + j] = j, 1.0
    lp.lower[width + size] = lp.upper[width + size] = 1.0
    simplex.start(lp, rows, costs)
    simplex.optimise(lp, np.inf, numbers[6], places[3])
    for i in range(size):
        dual = 0.0
        for j in range(width):
            dual = -lp.prices[j] if lp.others[j] == width + i else dual
        prices[i] *= spread * min(dual, _PENALTY) if dual > 0 else 0.0


@shared_kernel
def _fits(loads: NDArray[np.float64], point: int, room: Vector) -> bool:
    fits = True
    for i in range(len(room)):
        fits &= loads[point, i] <= room[i]
    return fits


@shared_kernel
def _with_tolerance(tenders: Vector, room: Vector) -> None:
    for i in range(len(tenders)):
        room[i] = tenders[i] + 10 * SLACK + NOISE * abs(tenders[i])
