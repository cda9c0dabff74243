"""Branching on tenders (Ahmed, Tawarmalani and Sahinidis, 2004), for integer recourse in small blocks.

A box limits the first stage and its tenders. Cuts follow the convex envelope of the points that fit the box, so they
hold in that box alone. Once the first stage is whole, a tender is split at some point's load.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

import distbb
from distbb.milp import SLACK, Milp, Vector

from .blocks import Tables
from .box_search import Box, BoxSearch
from .kernels import envelope, recourse_cost
from .master import Cuts, Master, Solved
from .valuation import Recourse

_ROUNDS, _WORTHWHILE = 40, 0.02
"""Rounds of cuts end when they promise less than this share of the way to the cutoff."""
_MARGIN = 0.2
"""A tender is not split within this share of its range from either end."""


class Tenders(BoxSearch):
    """A box's notes are the cuts that it inherits."""

    def __init__(self, recourse: Recourse, tables: Tables) -> None:
        super().__init__(recourse)
        self._tables = tables
        self._integer = np.pad(self._program.first.milp.integer, (0, tables.tenders.shape[0]))

    def setup(self) -> None:
        super().setup()
        first, tenders, box = self._program.first.milp, self._tables.tenders, self.first_box()
        count = tenders.shape[0]
        blocks: list[list[Any]] = [[first.matrix, None], [tenders, -sparse.eye_array(count)]]
        matrix = sparse.csr_array(sparse.block_array(blocks))
        costs, *sides = (np.pad(values, (0, count)) for values in (first.costs, first.row_lower, first.row_upper))
        self._master = Master(
            Milp(costs, box.lower, box.upper, self._integer, matrix, *sides), len(self._tables.blocks)
        )
        self._loads = [np.unique(column) for block in self._tables.blocks for column in block.loads.T]

    def first_box(self) -> Box:
        """Each tender must reach the least load of every scenario."""
        least = [self._program.lower]
        for starts, _, loads in self._tables.blocks:
            is_listed = np.diff(starts).all()
            least.append(np.minimum.reduceat(loads, starts[:-1]).max(axis=0) if is_listed else np.zeros(loads.shape[1]))
        lower = np.concatenate(least)
        return Box(-math.inf, lower, np.append(self._program.upper, np.full(len(lower) - self._program.size, np.inf)))

    def recourse_cost(self, plan: Vector) -> float:
        tenders = self._tables.tenders @ plan
        return math.fsum(map(recourse_cost, self._tables.blocks, (tenders[span] for span in self._tables.spans)))

    def visit(self, box: Box, context: distbb.Context) -> list[Box]:
        master = self._master
        cuts = self._cuts_at(box, box.upper.clip(max=1e19))[0] if box.notes is None else box.notes
        master.clear()
        for _ in range(_ROUNDS):
            if cuts[:, 1].max() == math.inf:
                return []
            master.enter(cuts)
            solved = master.solve(box.lower, box.upper)
            if (box := self.bounded(box, solved, self.cutoff(context))).bound >= self.cutoff(context):
                return []
            if solved.point is None:
                return self.split_anywhere(box)
            cuts, scores = self._cuts_at(box, solved.point)
            excess = master.excess(cuts, solved)
            cuts, way = cuts[excess > 0], min(self.cutoff(context) - box.bound, max(1.0, abs(box.bound)) / 100)
            if not len(cuts) or (scores.any() and excess.clip(min=0).sum() < _WORTHWHILE * way):
                break
        if cuts[:, 1].max(initial=0.0) == math.inf:
            return []
        return self._split(
            box._replace(notes=np.concatenate([master.in_use, cuts])), solved, scores, len(cuts), context
        )

    def _split(self, box: Box, solved: Solved, scores: Vector, new_cuts: int, context: distbb.Context) -> list[Box]:
        assert solved.point is not None
        first, size = self._program.first, self._program.size
        if (parts := self.split_fractional(box, solved.point)) is not None:
            return parts
        plan = self._program.tidied(solved.point[:size])
        if float(first.milp.costs @ plan) + self.recourse_cost(plan) < self.cutoff(context):
            context.offer(first.named(plan))
        if not scores.any():
            return [box] if new_cuts and new_cuts < len(box.notes) else box.settled()
        tender = int(scores.argmax())
        loads, lower, value = self._loads[tender], box.lower[size + tender], solved.point[size + tender]
        last = int(np.searchsorted(loads, box.upper[size + tender], "right")) - 1
        margin = _MARGIN * (loads[last] - lower)
        target = min(max(value + 10 * SLACK, lower + margin), loads[last] - margin)
        load = loads[min(int(np.searchsorted(loads, target, "right")), last)]
        return box.split(size + tender, math.nextafter(load, -math.inf), load)

    def _cuts_at(self, box: Box, point: Vector) -> tuple[Cuts, Vector]:
        """One for each block, and the tenders' scores. A constant is infinite if the box has no recourse."""
        size, tables = self._program.size, self._tables
        cuts, scores = np.zeros((len(tables.blocks), len(point) + 2)), np.zeros(len(point) - size)
        lower, upper, tenders = (np.array(values[size:]) for values in (box.lower, box.upper, point))
        for part, (block, span) in enumerate(zip(tables.blocks, tables.spans, strict=True)):
            slope = cuts[part, size + 2 :][span]
            cuts[part, :2] = part, envelope(block, lower[span], upper[span], tenders[span], slope, scores[span])
        return cuts, scores
