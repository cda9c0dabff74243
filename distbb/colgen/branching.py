"""Branching on the original variables, which is complete for identical blocks too.

Where a region has exactly one copy, the rule is the usual one on a fractional variable. Elsewhere it finds a
box in which a fractional number of copies lie, and rounds that number down and up: Vanderbeck's bounds on
component sums. On set partitioning the box is "both of these items", which is the rule of Ryan and Foster.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .model import INTEGRAL, Model, fraction
from .node import ColumnNode, copy_node, copy_ranges, limit, split
from .records import Vector
from .solution import MasterSolution, Support

OWN = -1
"""The position of the master's own variables."""

_NOISE = 1e-11


class BranchRecord(NamedTuple):
    """What a child needs to know to update the pseudocosts."""

    block: int
    variable: int
    side: int
    distance: float
    parent_value: float


@dataclass(frozen=True)
class Choice:
    position: int
    value: float
    """The variable's value, or the number of copies in the box."""
    variable: int | None = None
    box: tuple[tuple[int, float, bool], ...] = ()
    """Cuts of the region: a variable, a threshold, and whether the box is on the high side."""


class Pseudocosts:
    """A worker's estimate of how much the bound rose per unit, by variable and side."""

    def __init__(self, model: Model) -> None:
        self._gains = [np.zeros((2, part.size)) for part in model.parts]
        self._counts = [np.zeros((2, part.size)) for part in model.parts]
        self._gain, self._count = np.full((2, 1), 1e-6), np.full((2, 1), 1e-6)

    def update(self, record: BranchRecord, value: float) -> None:
        if math.isfinite(gain := max(0.0, value - record.parent_value) / record.distance):
            self._gains[record.block][record.side, record.variable] += gain
            self._counts[record.block][record.side, record.variable] += 1
            self._gain[record.side] += gain
            self._count[record.side] += 1

    def scores(self, block: int, values: Vector) -> Vector:
        """The product of the two sides' expected gains. Each starts from the mean over all variables."""
        mean = np.maximum(self._gain / self._count, 1e-9)
        rates = (self._gains[block] + 0.3 * mean) / (self._counts[block] + 0.3)
        above = values - np.floor(values)
        return np.asarray(rates[0] * above * rates[1] * (1 - above))


def choose(solution: MasterSolution, pseudocosts: Pseudocosts) -> Choice | None:
    """A way to cut off the master's solution; None if it is integral."""
    model, node, supports = solution.model, solution.node, solution.supports
    least, most = copy_ranges(node)
    ranked: list[tuple[float, float, Choice]] = []

    def consider(position: int, block: int, values: Vector, thresholds: Vector | None) -> None:
        part = model.parts[block]
        if len(candidates := np.flatnonzero(part.integer & (fraction(values) > INTEGRAL))):
            scores = pseudocosts.scores(block, values)
            best = int(candidates[np.lexsort((scores[candidates], part.priority[candidates]))[-1]])
            box = () if thresholds is None else ((best, float(thresholds[best]), True),)
            choice = Choice(position, float(values[best]), None if box else best, box)
            ranked.append((part.priority[best], scores[best], choice))

    consider(OWN, model.own, solution.variables, None)
    for position, (region, support) in enumerate(zip(node.regions, supports, strict=True)):
        copies = float(support.weights.sum())
        if least[position] == most[position] == 1:
            consider(position, region.block, support.total, None)
        elif fraction(copies) > INTEGRAL:
            priority = model.parts[region.block].priority.max(initial=0.0)
            ranked.append((priority, 1e100 * float(fraction(copies)), Choice(position, copies)))
        elif len(support.weights) > 1:
            thresholds = _thresholds(support.points, support.weights)
            consider(position, region.block, support.weights @ (support.points >= thresholds), thresholds)
    if ranked:
        return max(ranked, key=lambda entry: entry[:2])[2]
    for position, support in enumerate(supports):
        if (fraction(support.weights) > INTEGRAL).any() and (choice := _deep_box(model, node, position, support)):
            return choice
    return None


def nearly_whole(solution: MasterSolution) -> Choice | None:
    """A variable that passes for whole but is not. Times a big M, so little can be all that the master needs."""
    node, supports = solution.node, solution.supports
    least, most = copy_ranges(node)
    single = [(p, node.regions[p], support.total) for p, support in enumerate(supports) if least[p] == most[p] == 1]
    farthest, choice = _NOISE, None
    for position, region, values in [(OWN, node.variables, solution.variables), *single]:
        inside = solution.model.parts[region.block].integer & (region.lower < values) & (values < region.upper)
        distances = fraction(values) * inside / np.maximum(1.0, np.abs(values))
        if distances.max(initial=0.0) > farthest:
            variable = int(distances.argmax())
            farthest, choice = distances[variable], Choice(position, float(values[variable]), variable)
    return choice


def any_split(model: Model, node: ColumnNode) -> Choice | None:
    """A split that needs no master solution, for when the LP or a pricer has shown nothing. None if all is fixed."""
    least, most = copy_ranges(node)
    for position, region in [(OWN, node.variables), *enumerate(node.regions)]:
        if position != OWN and least[position] < most[position]:
            return Choice(position, (least[position] + most[position]) // 2 + 0.5)
        part = model.parts[region.block]
        free = np.flatnonzero(part.integer & (region.lower < region.upper))
        for variable in free[np.lexsort((-part.priority[free], np.isinf(region.upper - region.lower)[free]))[:1]]:
            lower, upper = region.lower[variable], region.upper[variable]
            middle = (lower + upper) // 2 if upper - lower < math.inf else min(max(0.0, lower), upper - 1)
            if position == OWN or most[position] == 1:
                return Choice(position, middle + 0.5, int(variable))
            return Choice(position, 0.5, box=((int(variable), middle + 1, True),))
    return None


def children(node: ColumnNode, choice: Choice, value: float) -> list[tuple[ColumnNode, BranchRecord | None]]:
    """The upper child and then the lower. `value` is the master's."""
    made = []
    below = math.floor(choice.value)
    for side in (1, 0):
        child, position = copy_node(node), choice.position
        region = child.variables if position == OWN else child.regions[position]
        if choice.variable is not None:
            (region.upper, region.lower)[side][choice.variable] = below + side
        else:
            for variable, threshold, high in choice.box:
                new = split(child, position, variable, threshold)
                position = new if high else position
            most = int(copy_ranges(child)[1][position])
            limit(child, position, *((0, below), (below + 1, most))[side])
        subject = choice.box[-1][0] if choice.box else choice.variable
        distance = abs(below + side - choice.value)
        made.append((child, None if subject is None else BranchRecord(region.block, subject, side, distance, value)))
    return made


def _thresholds(points: Vector, weights: Vector) -> Vector:
    """For each variable, a value that some points reach and, unless all agree, some do not."""
    mean = np.ceil(weights @ points / weights.sum())
    return np.asarray(np.maximum(np.minimum(mean, points.max(axis=0)), points.min(axis=0) + 1))


def _deep_box(model: Model, node: ColumnNode, position: int, support: Support) -> Choice | None:
    """Cut the region until some box holds a fractional number of copies. Distinct points part in the end."""
    integer = model.parts[node.regions[position].block].integer
    points, weights = support.points, support.weights
    box: tuple[tuple[int, float, bool], ...] = ()
    while len(weights) > 1:
        thresholds = _thresholds(points, weights)
        high = (points >= thresholds) & integer
        copies = weights @ high
        if fraction(copies).max() > INTEGRAL:
            best = int(fraction(copies).argmax())
            return Choice(position, float(copies[best]), box=(*box, (best, float(thresholds[best]), True)))
        # Go towards the most fractional point, by the cut that leaves the fewest copies on its side.
        point = int(fraction(weights).argmax())
        alongside = np.where(high[point], copies, weights.sum() - copies)
        best = int(np.where(high.any(axis=0), alongside, np.inf).argmin())
        box = (*box, (best, float(thresholds[best]), bool(high[point, best])))
        kept = high[:, best] == high[point, best]
        points, weights = points[kept], weights[kept]
    return Choice(position, float(weights[0]), box=box) if box and fraction(weights[0]) > INTEGRAL else None
