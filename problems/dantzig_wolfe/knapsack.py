"""Prices a block that is a single knapsack row by dynamic programming."""

import numpy as np

import distbb
from distbb.compiling.decorators import plain_kernel
from distbb.milp import Milp, Vector

_MAX_CELLS = 5_000_000


class KnapsackPricer:
    def __init__(self, weights: Vector, capacity: float) -> None:
        self._weights, self._capacity = weights, capacity

    @classmethod
    def recognise(cls, block: Milp) -> "KnapsackPricer | None":
        """One inequality with whole coefficients of any sign, over limited integer variables, with a small table."""
        if len(block.row_lower) != 1 or not (block.integer.all() and block.is_boxed):
            return None
        weights = block.matrix.toarray()[0]
        if np.isinf(block.row_lower[0]) == np.isinf(block.row_upper[0]) or (weights != np.rint(weights)).any():
            return None
        weights, side = (
            (weights, block.row_upper[0]) if np.isinf(block.row_lower[0]) else (-weights, -block.row_lower[0])
        )
        capacity = float(np.floor(side + 1e-9))
        room = capacity - weights @ np.where(weights > 0, block.lower, block.upper)
        items = np.log2(np.maximum(block.upper - block.lower, 0) + 1).sum() + len(weights)
        return cls(weights, capacity) if room * items <= _MAX_CELLS else None

    def price(self, request: distbb.Pricing) -> distbb.Priced:
        point = np.empty(len(self._weights))
        if not _solve(request.costs, self._weights, self._capacity, request.lower, request.upper, point):
            return distbb.Priced([], np.inf)
        return distbb.Priced([point], float(request.costs @ point))


@plain_kernel
def _solve(costs: Vector, weights: Vector, capacity: float, lower: Vector, upper: Vector, point: Vector) -> bool:
    """Start each variable at its lightest limit; steps away from it, in powers of two, are then 0-1 items."""
    room = capacity
    items = []
    for variable in range(len(costs)):
        rising = weights[variable] > 0 or (weights[variable] == 0 and costs[variable] >= 0)
        point[variable] = lower[variable] if rising else upper[variable]
        room -= weights[variable] * point[variable]
        left, size, direction = upper[variable] - lower[variable], 1.0, 1.0 if rising else -1.0
        while left > 0 and direction * costs[variable] < 0:
            items.append((variable, direction * min(size, left)))
            left -= min(size, left)
            size *= 2
    if room < 0:
        return False
    space = int(room)
    best = np.zeros(space + 1)
    taken = np.zeros((len(items), space + 1), np.bool_)
    for item, (variable, step) in enumerate(items):
        weight, cost = int(step * weights[variable]), step * costs[variable]
        for used in range(space, weight - 1, -1):
            if best[used - weight] + cost < best[used]:
                best[used] = best[used - weight] + cost
                taken[item, used] = True
    for item in range(len(items) - 1, -1, -1):
        if taken[item, space]:
            variable, step = items[item]
            point[variable] += step
            space -= int(step * weights[variable])
    return True
