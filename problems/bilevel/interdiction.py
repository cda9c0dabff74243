"""Knapsack interdiction: the leader removes items within a budget, so that the follower's best packing is worth least.

The bound is Weninger and Fukasawa's (2023). If the two took turns, item by item, the follower would do no better.
"""

import math
import time
from collections.abc import Iterator
from typing import Self

import numpy as np

import distbb
from distbb.milp.arrays import Indices, Mask, Milp, Vector
from distbb.milp.costs import common_step
from distbb.milp.tolerances import NOISE

from . import turns
from .judge import Judge
from .turns import Game, Trail

_TABLE_CELLS, _FRONT_CELLS, _LONGEST_FRONT = 12_000_000, 3_000_000, 20_000
_WORK_PER_CALL, _TURN = 2_000_000, 0.05


class Interdiction:
    def __init__(self, judge: Judge, removers: Indices, items: Vector, budget: float, capacity: float) -> None:
        """`items` holds their profits, weights and prices. A remover is a variable, or -1 with an infinite price."""
        order = np.lexsort((-items[0], items[1] / np.maximum(items[0], 1e-100)))
        self._judge, self._removers, count = judge, removers[order], len(order)
        profits, weights, prices = (np.ascontiguousarray(row) for row in items[:, order])
        budget, capacity = min(budget, float(prices[prices <= budget].sum())), min(capacity, float(weights.sum()))
        side = max(2, min(math.isqrt(_TABLE_CELLS // (count + 1)), 2 ** min(count, 20)))
        budget, capacity = budget * (1 + NOISE), capacity * (1 + NOISE)
        table = np.zeros((count + 1, side, side))
        cells = (_cell(prices, budget, side), _cell(weights, capacity, side))
        self._game = Game(profits, weights, prices, budget, capacity, *cells, table)
        turns.fill(self._game)
        fronts = np.zeros((count + 1, 2, max(4, min(_LONGEST_FRONT, _FRONT_CELLS // count))))
        lengths, holders, removed = np.ones(count + 1, np.intp), np.zeros(count + 1, np.intp), np.zeros(count, np.uint8)
        self._trail = Trail(fronts, lengths, holders, np.full(count + 1, budget), removed, *np.zeros((2, count + 1)))

    @classmethod
    def recognise(cls, judge: Judge) -> Self | None:
        levels, milp = judge.levels, judge.levels.milp
        items, felt = np.flatnonzero(levels.replies), np.isin(np.arange(len(levels.obeyed)), judge.relaxation.felt)
        profits, gains = milp.costs[items], -levels.follower_costs[items]
        if not (milp.integer.all() and (milp.lower == 0).all() and (milp.upper == 1).all() and gains.any()):
            return None
        at = gains.argmax()
        if milp.costs[~levels.replies].any() or min(profits.min(), gains.min()) < 0 or not profits[at]:
            return None
        if not np.allclose(profits * gains[at], gains * profits[at], rtol=1e-15, atol=0):
            return None
        is_packing = levels.holds(levels.replies)
        if (is_packing & ~levels.obeyed).any() or (pairs := _conflicts(milp, np.flatnonzero(felt))) is None:
            return None
        packing, paying = _knapsack(milp, is_packing & ~felt), _knapsack(milp, ~is_packing)
        if packing is None or paying is None:
            return None
        removers, is_first = np.full(len(milp.costs), -1), levels.replies[pairs[:, 0]]
        removers[np.where(is_first, *pairs.T)] = np.where(is_first, *pairs.T[::-1])
        prices = np.where(removers < 0, np.inf, paying[0][removers])
        return cls(judge, removers[items], np.array([profits, packing[0][items], prices[items]]), paying[1], packing[1])

    def search(self, decisions: bytes, context: distbb.Context) -> Iterator[tuple[float, bytes]]:
        """Below the node whose first items are removed (1) or left (0) so. Yields the nodes that remain."""
        game, trail, judge, first = self._game, self._trail, self._judge, len(decisions)
        trail.removed[:first] = np.frombuffer(decisions, np.uint8)
        turns.follow(game, trail, first)
        depth, end = first, time.monotonic() + (_TURN if context.depth else _TURN / 5)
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
            if time.monotonic() > end or not context.time_left:
                break
        yield float(trail.bounds[depth]), trail.removed[:depth].tobytes()
        for level in range(first, depth):
            yield float(trail.others[level]), trail.removed[:level].tobytes() + bytes([1 - trail.removed[level]])


def _cell(sizes: Vector, room: float, side: int) -> float:
    """The width of a table's cell: such that nothing is rounded, if the table is large enough for that."""
    step = common_step(sizes[sizes <= room] * 2.0**20)[1] / 2.0**20
    return step if step and room / step < side else max(room, 1e-100) / (side - 0.5)


def _conflicts(milp: Milp, rows: Indices) -> Indices | None:
    """Each row's two variables, if it only forbids that both are 1, and no variable is in two."""
    matrix = milp.matrix[rows]
    if (np.diff(matrix.indptr) != 2).any() or len(np.unique(matrix.indices)) < matrix.nnz:
        return None
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) @ matrix.data.reshape(-1, 2).T
    holds = (corners >= milp.row_lower[rows]) & (corners <= milp.row_upper[rows])
    return matrix.indices.reshape(-1, 2).astype(np.intp) if holds[:3].all() and not holds[3].any() else None


def _knapsack(milp: Milp, rows: Mask) -> tuple[Vector, float] | None:
    """The weights and the room, if these rows are at most one knapsack."""
    if not rows.any():
        return np.zeros(len(milp.costs)), 0.0
    entries, row = milp.matrix[np.flatnonzero(rows)[:1]].toarray()[0], int(rows.argmax())
    for way, side, other in (
        (1, milp.row_upper[row], milp.row_lower[row]),
        (-1, milp.row_lower[row], milp.row_upper[row]),
    ):
        if rows.sum() == 1 and (way * entries >= 0).all() and 0 <= way * side < math.inf and math.isinf(other):
            return way * entries + 0.0, float(way * side)
    return None
