"""Knapsack interdiction: the leader removes items within a budget, so that the follower's best packing is worth least.

The bound is Weninger and Fukasawa's (2023). If the two alternated, item by item, the follower would do no better.
"""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

import distbb
from distbb.compiling.decorators import plain_kernel, shared_kernel
from distbb.milp import NOISE, Indices, Mask, Vector, common_step

from .._pacing import TimeSlice
from .exact import Exact, Rationals
from .oracle import FollowerOracle

_TABLE_CELLS, _FRONT_CELLS, _LONGEST_FRONT = 12_000_000, 3_000_000, 20_000
_WORK_PER_CALL, _SLICE = 2_000_000, 0.05


class Game(NamedTuple):
    """The game in which the leader and the follower alternate, item by item."""

    profits: Vector
    weights: Vector
    prices: Vector
    budget: float
    capacity: float
    price_cell: float
    weight_cell: float
    table: NDArray[np.float64]
    """By the first item, the budget and the capacity, in cells. All rounding favours the leader."""


class Path(NamedTuple):
    """The path to a node, by depth."""

    fronts: NDArray[np.float64]
    """The weights and profits, both rising, of the best packings of the items left so far."""
    lengths: Indices
    holders: Indices
    """The depth that holds this one's front."""
    budgets: Vector
    removed: NDArray[np.uint8]
    bounds: Vector
    others: Vector
    """The bound of the other choice; infinite once that has been taken."""


class Interdiction:
    def __init__(
        self, oracle: FollowerOracle, removers: Indices, items: Vector, budget: float, capacity: float
    ) -> None:
        """A remover is the variable that removes an item, or -1 with an infinite price."""
        self._oracle, self._removers = oracle, removers
        self._game, self._path = new_game(items, budget, capacity)

    @classmethod
    def recognise(cls, oracle: FollowerOracle) -> Self | None:
        levels, milp, (model, costs, theirs, _) = oracle.levels, oracle.levels.milp, oracle.program
        items, linked = np.flatnonzero(levels.replies), np.isin(np.arange(len(levels.obeyed)), oracle.relaxation.linked)
        profits, gains = costs[items], -theirs[items]
        if not (milp.integer.all() and (milp.lower == 0).all() and (milp.upper == 1).all() and gains.any()):
            return None
        at = gains.argmax()
        if milp.costs[~levels.replies].any() or min(profits.min(), gains.min()) < 0 or not profits[at]:
            return None
        is_packing = levels.holds(levels.replies)
        if (profits * gains[at] != gains * profits[at]).any() or (is_packing & ~levels.obeyed).any():
            return None
        pairs, packing, paying = (
            _conflicts(model, linked),
            _knapsack(model, is_packing & ~linked),
            _knapsack(model, ~is_packing),
        )
        if pairs is None or packing is None or paying is None:
            return None
        removers, is_first = np.full(len(milp.costs), -1), levels.replies[pairs[:, 0]]
        removers[np.where(is_first, *pairs.T)] = np.where(is_first, *pairs.T[::-1])
        # Stored nodes count the items in this order, so its ties go by the floats of the rows.
        weights = np.abs(milp.matrix[np.flatnonzero(is_packing & ~linked)].sum(axis=0))[items]
        items = items[np.lexsort((-milp.costs[items], weights / np.maximum(milp.costs[items], 1e-100)))]
        prices = np.where(removers < 0, np.inf, paying[0][removers])
        columns = np.array([milp.costs, packing[0], prices])[:, items]
        return cls(oracle, removers[items], columns, paying[1], packing[1])

    def search(self, decisions: bytes, context: distbb.Context) -> Iterator[tuple[float, bytes]]:
        """Below the node whose first items are removed (1) or left (0) so. Yields the nodes that remain."""
        game, path, oracle, first = self._game, self._path, self._oracle, len(decisions)
        path.removed[:first] = np.frombuffer(decisions, np.uint8)
        follow(game, path, first)
        depth, time_slice = first, TimeSlice(context, _SLICE if context.depth else _SLICE / 5, time.monotonic)
        while True:
            cutoff = oracle.threshold(context)
            depth, nodes = descend(game, path, first, depth, cutoff, _WORK_PER_CALL)
            context.count(nodes)
            if depth == len(path.removed) and path.bounds[depth] < cutoff:
                point = np.zeros(len(oracle.levels.replies))
                point[self._removers[path.removed > 0]] = 1.0
                oracle.examine(point, True, context)
                path.bounds[depth] = math.inf
            if depth < first:
                return
            if not time_slice.goes_on():
                break
        yield float(path.bounds[depth]), path.removed[:depth].tobytes()
        for level in range(first, depth):
            yield float(path.others[level]), path.removed[:level].tobytes() + bytes([1 - path.removed[level]])


def new_game(items: Vector, budget: float, capacity: float) -> tuple[Game, Path]:
    """`items` holds their profits, whole weights and whole prices, in the order of the search."""
    count = items.shape[1]
    profits, weights, prices = (np.ascontiguousarray(row) for row in items)
    budget, capacity = min(budget, float(prices[prices <= budget].sum())), min(capacity, float(weights.sum()))
    side = max(2, min(math.isqrt(_TABLE_CELLS // (count + 1)), 2 ** min(count, 20)))
    budget, capacity = (budget + 0.5) * (1 + NOISE), (capacity + 0.5) * (1 - NOISE)  # rounding favours the leader
    table = np.zeros((count + 1, side, side))
    cells = (_cell(prices, budget, side), _cell(weights, capacity, side))
    game = Game(profits, weights, prices, budget, capacity, *cells, table)
    _fill(game)
    fronts = np.zeros((count + 1, 2, max(4, min(_LONGEST_FRONT, _FRONT_CELLS // count))))
    lengths, holders, removed = np.ones(count + 1, np.intp), np.zeros(count + 1, np.intp), np.zeros(count, np.uint8)
    return game, Path(fronts, lengths, holders, np.full(count + 1, budget), removed, *np.zeros((2, count + 1)))


def _cell(sizes: Vector, limit: float, side: int) -> float:
    """The width of a table's cell: such that nothing is rounded, if the table is large enough for that."""
    step = common_step(sizes[sizes <= limit] * 2.0**20)[1] / 2.0**20
    return step if step and limit / step < side else max(limit, 1e-100) / (side - 0.5)


def _conflicts(model: Exact, rows: Mask) -> Indices | None:
    """Each row's two variables, if it only forbids that both are 1, and no variable is in two."""
    part = model.part(rows, model.integer)
    matrix, lower, upper = part.matrix, part.lower[len(model.integer) :], part.upper[len(model.integer) :]
    if (np.diff(matrix.starts) != 2).any() or len(np.unique(matrix.columns)) < len(matrix.columns):
        return None
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]], object) @ matrix.entries.reshape(-1, 2).T
    holds = (corners >= lower) & (corners <= upper)
    return matrix.columns.reshape(-1, 2) if holds[:3].all() and not holds[3].any() else None


def _knapsack(model: Exact, rows: Mask) -> tuple[Vector, float] | None:
    """The whole weights and the capacity, if these rows are at most one knapsack."""
    if not rows.any():
        return np.zeros(len(model.integer)), 0.0
    row = len(model.integer) + int(rows.argmax())
    entries: Rationals = model.matrix.weighed(rows.astype(int).astype(object))
    for way, side, other in ((1, model.upper[row], model.lower[row]), (-1, -model.lower[row], -model.upper[row])):
        is_packing = (way * entries >= 0).all() and side >= 0 and other == -math.inf
        if rows.sum() == 1 and is_packing and max(side, *way * entries) < 1e100:
            return (way * entries // (model.divisors[row] or 1)).astype(float), float(
                side // (model.divisors[row] or 1)
            )
    return None


@plain_kernel
def _fill(game: Game) -> None:
    table, side = game.table, game.table.shape[1]
    for item in range(len(game.profits) - 1, -1, -1):
        price = int(min(np.floor(game.prices[item] / game.price_cell), side))
        weight = int(min(np.ceil(game.weights[item] / game.weight_cell), side))
        for budget in range(side):
            now, later = table[item, budget], table[item + 1, budget]
            for capacity in range(side):
                now[capacity] = later[capacity]
            for capacity in range(weight, side):
                now[capacity] = max(now[capacity], later[capacity - weight] + game.profits[item])
            if price <= budget:
                for capacity in range(side):
                    now[capacity] = min(now[capacity], table[item + 1, budget - price, capacity])


@plain_kernel
def follow(game: Game, path: Path, depth: int) -> None:
    """Build the path of the first decisions in `removed`."""
    for item in range(depth):
        if not path.removed[item]:
            _add_item(game, path, item)
        _step(game, path, item, path.removed[item])
    path.bounds[depth] = _bound(game, path, path.holders[depth], depth, path.budgets[depth], np.inf)


@plain_kernel
def descend(game: Game, path: Path, first: int, depth: int, cutoff: float, work: int) -> tuple[int, int]:
    """Until a leaf below the cutoff, or the end of the work. Returns the depth, less than `first` if all is done."""
    nodes = 0
    while work > 0:
        if path.bounds[depth] >= cutoff:
            depth -= 1
            while depth >= first and path.others[depth] >= cutoff:
                depth -= 1
            if depth < first:
                break
            removes, bound, path.others[depth] = 1 - path.removed[depth], path.others[depth], np.inf
        elif depth == len(game.profits):
            break
        else:
            holder, budget = path.holders[depth], path.budgets[depth]
            _add_item(game, path, depth)
            left = _bound(game, path, depth + 1, depth + 1, budget, cutoff)
            gone = _bound(game, path, holder, depth + 1, budget - game.prices[depth], cutoff)
            removes, bound, path.others[depth] = int(gone < left), min(gone, left), max(gone, left)
            nodes, work = nodes + 1, work - path.lengths[holder] - 10
        _step(game, path, depth, removes)
        depth += 1
        path.bounds[depth] = bound
    return depth, nodes


@shared_kernel
def _step(game: Game, path: Path, item: int, removes: int) -> None:
    path.removed[item] = removes
    path.holders[item + 1] = path.holders[item] if removes else item + 1
    path.budgets[item + 1] = path.budgets[item] - (game.prices[item] if removes else 0.0)


@shared_kernel
def _bound(game: Game, path: Path, holder: int, item: int, budget: float, enough: float) -> float:
    """The follower packs the earlier items at will, and alternates with the leader on the later ones."""
    if budget < 0:
        return np.inf
    later, front, best = game.table[item, int(budget / game.price_cell)], path.fronts[holder], 0.0
    for at in range(path.lengths[holder] - 1, -1, -1):
        best = max(best, front[1, at] + later[int((game.capacity - front[0, at]) / game.weight_cell)])
        if best >= enough:
            break
    return best


@shared_kernel
def _add_item(game: Game, path: Path, item: int) -> None:
    """Merge the front with itself plus this item. One that is too long is thinned, which only weakens the bound."""
    old, new, length = path.fronts[path.holders[item]], path.fronts[item + 1], path.lengths[path.holders[item]]
    stride = 1 + int(2 * length > new.shape[1])
    without = with_it = count = 0
    while count < new.shape[1]:
        weight = old[0, with_it] + game.weights[item] if with_it < length else np.inf
        if without < length and (old[0, without] <= weight or weight > game.capacity):
            weight, profit, without = old[0, without], old[1, without], without + stride
        elif weight <= game.capacity:
            profit, with_it = old[1, with_it] + game.profits[item], with_it + stride
        else:
            break
        if count == 0 or profit > new[1, count - 1]:
            count -= int(count > 0 and weight == new[0, count - 1])
            new[0, count], new[1, count], count = weight, profit, count + 1
    path.lengths[item + 1] = count
