"""Branch-and-bound over boxes of the first stage, which a worker searches best first.

While the scenarios take most of a worker's time, it keeps its boxes, and idle workers help it with the scenarios. That
wastes no work on boxes that a better order would prune. Otherwise it gives boxes to them.
"""

import heapq
import math
import time
from abc import abstractmethod
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np

import distbb
from distbb.milp import FEASIBLE, SLACK, Indices, Mask, Vector

from .master import Solved
from .two_stage import TwoStage

_TURN, _SHORT_TURN = 0.25, 0.02
_MOST_BOXES, _TURNS_IN_A_ROW = 512, 3
_SETTLED = "settled"
"""The state of boxes that can be neither bounded better nor split."""
_MEMORY = 0.9


class Box(NamedTuple):
    bound: float
    lower: Vector
    upper: Vector
    notes: Any = None
    """Plain data of the method's own."""
    origin: tuple[int, int, float] | None = None
    """The variable, side and distance of the branch that made it, until its LP has been solved."""

    def split(self, variable: int, most: float, least: float) -> list["Box"]:
        """The parts in which the variable is at most the one, and at least the other."""
        upper, lower = self.upper.copy(), self.lower.copy()
        upper[variable], lower[variable] = most, least
        return [self._replace(upper=upper), self._replace(lower=lower)]

    def around(self, point: Vector, variables: Indices) -> list["Box"]:
        """Parts in which each of these whole variables is the first to leave the point, and one where none does."""
        parts, rest = [], self
        for variable in variables.tolist():
            below, rest = rest.split(variable, point[variable] - 1, point[variable])
            rest, above = rest.split(variable, point[variable], point[variable] + 1)
            parts += [part for part in (below, above) if part.lower[variable] <= part.upper[variable]]
        return [*parts, rest]

    def settled(self) -> list["Box"]:
        return [self._replace(notes=_SETTLED)]


class BoxSearch(TwoStage):
    """A state is a list of boxes and something for `restore`. The root's is None."""

    _integer: Mask
    """Which of a box's variables are."""

    def setup(self) -> None:
        self._scenario_seconds = self._all_seconds = 0.0
        self._turns = 0
        self._pseudocosts = np.zeros((2, 2, len(self._integer)))  # the gains per unit down and up, and their counts

    @abstractmethod
    def first_box(self) -> Box: ...

    @abstractmethod
    def visit(self, box: Box, context: distbb.Context) -> list[Box]:
        """One step. The boxes that are returned, the most promising last, hold all its plans below the cutoff."""

    def saved(self) -> Any:
        """What another worker needs, besides the boxes, so as not to start from nothing."""

    def restore(self, saved: Any, context: distbb.Context) -> None:
        """Before each turn."""

    def dives(self, box: Box, context: distbb.Context) -> bool:
        """Whether to go on with this box at once, since a plan is wanted more than a bound."""
        return self.cutoff(context) == math.inf

    def root(self) -> Any:
        return None

    def expand(self, state: Any, context: distbb.Context) -> Iterator[distbb.Child]:
        if state == _SETTLED:
            raise distbb.Unresolved
        boxes, saved = ([self.first_box()], None) if state is None else ([Box(*box) for box in state[0]], state[1])
        self.restore(saved, context)
        boxes, settled = self._search(boxes, context)
        if settled < math.inf:
            yield distbb.Child(self.outer(settled), _SETTLED)
        takers = 1 + context.idle_workers * (self._scenario_seconds <= self._all_seconds / 2)
        kept = len(boxes) if len(boxes) <= _MOST_BOXES else _MOST_BOXES // 2
        pieces = [*(boxes[start:kept:takers] for start in range(takers)), boxes[kept:]]
        self._turns += 1
        stays = context.idle_workers or self._turns % _TURNS_IN_A_ROW  # else the pool may have better boxes
        for number, piece in enumerate(filter(None, pieces)):
            successor = distbb.Stay if stays and not number else distbb.Child
            yield successor(self.outer(min(box.bound for box in piece)), ([tuple(box) for box in piece], self.saved()))

    def _search(self, boxes: list[Box], context: distbb.Context) -> tuple[list[Box], float]:
        """The boxes left after a turn, and the bound of those settled."""
        order, began, settled = count(), time.monotonic(), math.inf
        self._scenario_seconds, self._all_seconds = _MEMORY * self._scenario_seconds, _MEMORY * self._all_seconds
        before, ahead = self._all_seconds, boxes.pop(0)
        heap = sorted((box.bound, next(order), box) for box in boxes)
        while True:
            found = self.visit(ahead, context) if ahead.bound < self.cutoff(context) else []
            context.count(1)
            settled = min([settled, *(box.bound for box in found if box.notes is _SETTLED)])
            found = [box for box in found if box.notes is not _SETTLED and box.bound < self.cutoff(context)]
            first = [found.pop()] if found and self.dives(found[-1], context) else []
            for box in found:
                heapq.heappush(heap, (box.bound, -next(order), box))
            self._all_seconds = before + (seconds := time.monotonic() - began)
            is_wanted = context.idle_workers and self._scenario_seconds <= self._all_seconds / 2
            if not (first or heap) or context.time_left <= 0 or seconds > (_SHORT_TURN if is_wanted else _TURN):
                return [*first, *(box for bound, _, box in sorted(heap) if bound < self.cutoff(context))], settled
            ahead = first[0] if first else heapq.heappop(heap)[2]

    def bounded(self, box: Box, solved: Solved, cutoff: float) -> Box:
        """With the LP's bound, and without the whole values that its reduced costs rule out."""
        if box.origin is not None and -math.inf < box.bound and solved.bound < math.inf:
            variable, side, distance = box.origin
            self._pseudocosts[:, side, variable] += max(0.0, solved.bound - box.bound) / distance, 1
        box = box._replace(bound=max(box.bound, solved.bound), origin=None)
        if solved.point is None or not 0 < (gap := cutoff - solved.bound) < math.inf:
            return box
        steps = np.floor(gap / np.maximum(np.abs(solved.reduced), gap * SLACK) * (1 + SLACK) + FEASIBLE)
        narrows = self._integer & (steps < 1 / SLACK / 2)
        upper = np.where(narrows & (solved.reduced > 0), np.minimum(box.upper, box.lower + steps), box.upper)
        lower = np.where(narrows & (solved.reduced < 0), np.maximum(box.lower, box.upper - steps), box.lower)
        return box._replace(lower=lower, upper=upper)

    def split_fractional(self, box: Box, point: Vector) -> list[Box] | None:
        """By pseudocosts. None if the point is whole where it must be."""
        above = point - np.floor(point)
        if not (is_fractional := self._integer & (np.minimum(above, 1 - above) > FEASIBLE / 100)).any():
            return None
        gains, counts = self._pseudocosts
        rates = np.where(counts > 0, gains / np.maximum(counts, 1), gains.sum() / max(counts.sum(), 1))
        down, up = (rates + FEASIBLE * (rates.max() or 1.0)) * [above, 1 - above]
        variable = int(np.where(is_fractional, down * up, -1.0).argmax())
        below, distance = math.floor(point[variable]), float(above[variable])
        low, high = box.split(variable, below, below + 1)
        parts = [low._replace(origin=(variable, 0, distance)), high._replace(origin=(variable, 1, 1 - distance))]
        return parts if distance >= 0.5 else parts[::-1]

    def split_anywhere(self, box: Box) -> list[Box]:
        """For a box whose LP tells nothing. It is settled if no whole variable has a range with two ends."""
        if not (is_free := self._integer & (box.lower < box.upper) & (box.upper - box.lower < math.inf)).any():
            return box.settled()
        variable = int(is_free.argmax())
        middle = math.floor((box.lower[variable] + box.upper[variable]) / 2)
        return box.split(variable, middle, middle + 1)
