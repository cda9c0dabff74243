"""The kernels of knapsack interdiction: the table of the game in turns, and the search through the items."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distbb.milp import Indices, Vector

from .._kernels import plain_kernel, shared_kernel


class Game(NamedTuple):
    profits: Vector
    weights: Vector
    prices: Vector
    budget: float
    capacity: float
    price_cell: float
    weight_cell: float
    table: NDArray[np.float64]
    """By the first item, the budget and the capacity, in cells. All rounding favours the leader."""


class Trail(NamedTuple):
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


@plain_kernel
def fill(game: Game) -> None:
    table, side = game.table, game.table.shape[1]
    for item in range(len(game.profits) - 1, -1, -1):
        price = int(min(np.floor(game.prices[item] / game.price_cell), side))
        weight = int(min(np.ceil(game.weights[item] / game.weight_cell), side))
        for budget in range(side):
            now, later = table[item, budget], table[item + 1, budget]
            for room in range(side):
                now[room] = later[room]
            for room in range(weight, side):
                now[room] = max(now[room], later[room - weight] + game.profits[item])
            if price <= budget:
                for room in range(side):
                    now[room] = min(now[room], table[item + 1, budget - price, room])


@plain_kernel
def follow(game: Game, trail: Trail, depth: int) -> None:
    """Lay the trail of the first decisions in `removed`."""
    for item in range(depth):
        if not trail.removed[item]:
            _add_item(game, trail, item)
        _step(game, trail, item, trail.removed[item])
    trail.bounds[depth] = _bound(game, trail, trail.holders[depth], depth, trail.budgets[depth], np.inf)


@plain_kernel
def descend(game: Game, trail: Trail, first: int, depth: int, cutoff: float, work: int) -> tuple[int, int]:
    """Until a leaf below the cutoff, or the end of the work. Returns the depth, less than `first` if all is done."""
    nodes = 0
    while work > 0:
        if trail.bounds[depth] >= cutoff:
            depth -= 1
            while depth >= first and trail.others[depth] >= cutoff:
                depth -= 1
            if depth < first:
                break
            removes, bound, trail.others[depth] = 1 - trail.removed[depth], trail.others[depth], np.inf
        elif depth == len(game.profits):
            break
        else:
            holder, budget = trail.holders[depth], trail.budgets[depth]
            _add_item(game, trail, depth)
            left = _bound(game, trail, depth + 1, depth + 1, budget, cutoff)
            gone = _bound(game, trail, holder, depth + 1, budget - game.prices[depth], cutoff)
            removes, bound, trail.others[depth] = int(gone < left), min(gone, left), max(gone, left)
            nodes, work = nodes + 1, work - trail.lengths[holder] - 10
        _step(game, trail, depth, removes)
        depth += 1
        trail.bounds[depth] = bound
    return depth, nodes


@shared_kernel
def _step(game: Game, trail: Trail, item: int, removes: int) -> None:
    trail.removed[item] = removes
    trail.holders[item + 1] = trail.holders[item] if removes else item + 1
    trail.budgets[item + 1] = trail.budgets[item] - (game.prices[item] if removes else 0.0)


@shared_kernel
def _bound(game: Game, trail: Trail, holder: int, item: int, budget: float, enough: float) -> float:
    """The follower packs the earlier items at will, and plays the later ones in turns."""
    if budget < 0:
        return np.inf
    later, front, best = game.table[item, int(budget / game.price_cell)], trail.fronts[holder], 0.0
    for at in range(trail.lengths[holder] - 1, -1, -1):
        best = max(best, front[1, at] + later[int((game.capacity - front[0, at]) / game.weight_cell)])
        if best >= enough:
            break
    return best


@shared_kernel
def _add_item(game: Game, trail: Trail, item: int) -> None:
    """Merge the front with itself plus this item. One that is too long is thinned, which only weakens the bound."""
    old, new, length = trail.fronts[trail.holders[item]], trail.fronts[item + 1], trail.lengths[trail.holders[item]]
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
    trail.lengths[item + 1] = count
