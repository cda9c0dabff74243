"""Knapsack interdiction: the leader removes items within a budget, so that the follower's best packing is worth least.

The bound is Weninger and Fukasawa's (2023). If the two took turns, item by item, the follower would do no better.
"""

import math
import time
from collections.abc import Iterator
from typing import Self

import numpy as np

import distbb
from distbb.milp import NOISE, Indices, Mask, Vector, common_step

from .._pacing import TimeSlice
from . import turns
from .exact import Exact, Rationals
from .judge import Judge
from .turns import Game, Trail

_TABLE_CELLS, _FRONT_CELLS, _LONGEST_FRONT = 12_000_000, 3_000_000, 20_000
_WORK_PER_CALL, _TURN = 2_000_000, 0.05


class Interdiction:
    def __init__(self, judge: Judge, removers: Indices, items: Vector, budget: float, capacity: float) -> None:
        """`items` holds their profits, whole weights and whole prices, in the order of the search.

        A remover is a variable, or -1 with an infinite price.
        """
        self._judge, self._removers, count = judge, removers, len(removers)
        profits, weights, prices = (np.ascontiguousarray(row) for row in items)
        budget, capacity = min(budget, float(prices[prices <= budget].sum())), min(capacity, float(weights.sum()))
        side = max(2, min(math.isqrt(_TABLE_CELLS // (count + 1)), 2 ** min(count, 20)))
        budget, capacity = (budget + 0.5) * (1 + NOISE), (capacity + 0.5) * (1 - NOISE)  # rounding favours the leader
        table = np.zeros((count + 1, side, side))
        cells = (_cell(prices, budget, side), _cell(weights, capacity, side))
        self._game = Game(profits, weights, prices, budget, capacity, *cells, table)
        turns.fill(self._game)
        fronts = np.zeros((count + 1, 2, max(4, min(_LONGEST_FRONT, _FRONT_CELLS // count))))
        lengths, holders, removed = np.ones(count + 1, np.intp), np.zeros(count + 1, np.intp), np.zeros(count, np.uint8)
        self._trail = Trail(fronts, lengths, holders, np.full(count + 1, budget), removed, *np.zeros((2, count + 1)))

    @classmethod
    def recognise(cls, judge: Judge) -> Self | None:
        levels, milp, (model, costs, theirs, _) = judge.levels, judge.levels.milp, judge.program
        items, felt = np.flatnonzero(levels.replies), np.isin(np.arange(len(levels.obeyed)), judge.relaxation.felt)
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
            _conflicts(model, felt),
            _knapsack(model, is_packing & ~felt),
            _knapsack(model, ~is_packing),
        )
        if pairs is None or packing is None or paying is None:
            return None
        removers, is_first = np.full(len(milp.costs), -1), levels.replies[pairs[:, 0]]
        removers[np.where(is_first, *pairs.T)] = np.where(is_first, *pairs.T[::-1])
        # Stored nodes count the items in this order, so its ties go by the floats of the rows.
        weights = np.abs(milp.matrix[np.flatnonzero(is_packing & ~felt)].sum(axis=0))[items]
        items = items[np.lexsort((-milp.costs[items], weights / np.maximum(milp.costs[items], 1e-100)))]
        prices = np.where(removers < 0, np.inf, paying[0][removers])
        return cls(judge, removers[items], np.array([milp.costs, packing[0], prices])[:, items], paying[1], packing[1])

    def search(self, decisions: bytes, context: distbb.Context) -> Iterator[tuple[float, bytes]]:
        """Below the node whose first items are removed (1) or left (0) so. Yields the nodes that remain."""
        game, trail, judge, first = self._game, self._trail, self._judge, len(decisions)
        trail.removed[:first] = np.frombuffer(decisions, np.uint8)
        turns.follow(game, trail, first)
        depth, turn = first, TimeSlice(context, _TURN if context.depth else _TURN / 5, time.monotonic)
        while True:
            cutoff = judge.threshold(context)
            depth, nodes = turns.descend(game, trail, first, depth, cutoff, _WORK_PER_CALL)
            context.count(nodes)
            if depth == len(trail.removed) and trail.bounds[depth] < cutoff:
                point = np.zeros(len(judge.levels.replies))
                point[self._removers[trail.removed > 0]] = 1.0
                judge.examine(point, True, context)
                trail.bounds[depth] = math.inf
            if depth < first:
                return
            if not turn.goes_on():
                break
        yield float(trail.bounds[depth]), trail.removed[:depth].tobytes()
        for level in range(first, depth):
            yield float(trail.others[level]), trail.removed[:level].tobytes() + bytes([1 - trail.removed[level]])


def _cell(sizes: Vector, room: float, side: int) -> float:
    """The width of a table's cell: such that nothing is rounded, if the table is large enough for that."""
    step = common_step(sizes[sizes <= room] * 2.0**20)[1] / 2.0**20
    return step if step and room / step < side else max(room, 1e-100) / (side - 0.5)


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
    """The whole weights and the room, if these rows are at most one knapsack."""
    if not rows.any():
        return np.zeros(len(model.integer)), 0.0
    row = len(model.integer) + int(rows.argmax())
    entries: Rationals = model.matrix.weighed(rows.astype(int).astype(object))
    for way, side, other in ((1, model.upper[row], model.lower[row]), (-1, -model.lower[row], -model.upper[row])):
        is_packing = (way * entries >= 0).all() and side >= 0 and other == -math.inf
        if rows.sum() == 1 and is_packing and max(side, *way * entries) < 1e100:
            return (way * entries // (model.grains[row] or 1)).astype(float), float(side // (model.grains[row] or 1))
    return None
