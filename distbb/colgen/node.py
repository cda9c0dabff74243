"""A node of branch-and-price.

Branching never adds a constraint to a pricing problem, only limits on its variables. Each block's points are
cut into disjoint boxes, the regions, and a quota limits how many copies take their point from a set of regions.
Any two quotas are nested or disjoint. A block with one copy thus has one region, whose limits branching narrows.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .model import INTEGRAL, AddedRow, Model
from .records import Vector


@dataclass(eq=False)
class Region:
    """A box of one block's points."""

    block: int
    lower: Vector
    upper: Vector

    def copy(self) -> "Region":
        return Region(self.block, self.lower.copy(), self.upper.copy())


def holds(region: Region, points: Vector) -> NDArray[np.bool_]:
    inside = (points >= region.lower - INTEGRAL) & (points <= region.upper + INTEGRAL)
    return np.asarray(inside.all(axis=1))


def recedes(region: Region, rays: Vector) -> NDArray[np.bool_]:
    blocked = ((rays < 0) & np.isfinite(region.lower)) | ((rays > 0) & np.isfinite(region.upper))
    return np.asarray(~blocked.any(axis=1))


Quotas = dict[frozenset[int], tuple[int, int]]
"""The least and the most copies, by the positions of the regions that they share."""


@dataclass
class ColumnNode:
    """What `ColumnProblem.propagate` may narrow: the limits of `variables` and of each region, and `bound`."""

    variables: Region
    """The limits of the master's own variables."""
    regions: list[Region]
    """One per block, in order, as long as every block has one copy and none is optional."""
    bound: float
    _quotas: Quotas = field(repr=False)
    _rows: tuple[AddedRow, ...] = field(default=(), repr=False)


def root_node(model: Model) -> ColumnNode:
    *regions, variables = (
        Region(index, part.lower.copy(), part.upper.copy()) for index, part in enumerate(model.parts)
    )
    quotas = {
        frozenset([index]): (0 if part.optional else part.copies, part.copies)
        for index, part in enumerate(model.parts[: model.own])
    }
    return ColumnNode(variables, regions, -math.inf, quotas)


def copy_node(node: ColumnNode, new_rows: Iterable[AddedRow] = ()) -> ColumnNode:
    regions = [region.copy() for region in node.regions]
    return ColumnNode(node.variables.copy(), regions, node.bound, dict(node._quotas), node._rows + tuple(new_rows))


def has_same_points(one: ColumnNode, other: ColumnNode) -> bool:
    def described(node: ColumnNode) -> tuple[object, ...]:
        limits = [(each.block, each.lower.tobytes(), each.upper.tobytes()) for each in (*node.regions, node.variables)]
        return limits, node._quotas, [(row.key, row.is_branch) for row in node._rows]

    return described(one) == described(other)


def by_copy(model: Model, node: ColumnNode) -> ColumnNode:
    """A relaxation with a region for each copy. Those that no quota ties to one region get the hull of them all."""
    least, regions = copy_ranges(node)[0], []
    for block, part in enumerate(model.parts[: model.own]):
        held = [position for position, region in enumerate(node.regions) if region.block == block]
        tied = [node.regions[position].copy() for position in held for _ in range(int(least[position]))]
        lower = np.min([node.regions[position].lower for position in held] or [part.lower], axis=0)
        upper = np.max([node.regions[position].upper for position in held] or [part.upper], axis=0)
        regions += tied + [Region(block, lower.copy(), upper.copy()) for _ in range(part.copies - len(tied))]
    return ColumnNode(node.variables.copy(), regions, node.bound, {})


def split(node: ColumnNode, position: int, variable: int, threshold: float) -> int:
    """Move the points with `variable` ≥ `threshold` to a new region, and return its position. Nothing is lost."""
    low, high = node.regions[position], node.regions[position].copy()
    low.upper[variable], high.lower[variable] = threshold - 1, threshold
    node.regions.append(high)
    new = len(node.regions) - 1
    node._quotas = {members | {new} if position in members else members: q for members, q in node._quotas.items()}
    return new


def limit(node: ColumnNode, position: int, least: int, most: int) -> None:
    """Add a quota on one region."""
    before = node._quotas.get(frozenset([position]), (least, most))
    node._quotas[frozenset([position])] = max(least, before[0]), min(most, before[1])


def copy_ranges(node: ColumnNode) -> tuple[Vector, Vector]:
    """The least and the most copies of each region, as far as single quotas tell."""
    least, most = np.zeros(len(node.regions)), np.full(len(node.regions), np.inf)
    for members, (low, high) in node._quotas.items():
        for position in members:
            most[position] = min(most[position], high)
            if len(members) == 1:
                least[position] = low
    return least, most
