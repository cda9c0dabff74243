"""A solution of the restricted master, and the points of the blocks that its columns add up to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .model import INTEGRAL, Column, Model, fraction
from .node import ColumnNode
from .records import Vector

_USED = 1e-9


@dataclass(frozen=True)
class Support:
    """The columns in use in one region. Those that agree in their integer variables are merged into their mean."""

    points: Vector
    weights: Vector
    total: Vector
    """The weighted sum of its points and rays."""


@dataclass(frozen=True)
class MasterSolution:
    model: Model
    node: ColumnNode
    columns: list[Column]
    positions: list[int]
    """The master's own two lists, which may have grown since."""
    value: float
    weights: Vector
    """Of the columns that were there when it was solved."""
    variables: Vector
    infeasibility: float
    """The sum of the artificial variables."""
    duals: Vector
    targets: Vector
    """By region: the sum of its quotas' duals. A point that costs less has a negative reduced cost."""
    reduced_costs: Vector

    @cached_property
    def supports(self) -> list[Support]:
        """One for each region."""
        parts, regions = self.model.parts, self.node.regions
        groups: list[dict[bytes, tuple[float, Vector]]] = [{} for _ in regions]
        totals = [np.zeros(len(region.lower)) for region in regions]
        for index in np.flatnonzero(self.weights > _USED):
            column, position, weight = self.columns[index], self.positions[index], self.weights[index]
            totals[position] += weight * column.values
            if not column.is_ray:
                key = column.values[parts[column.block].integer].tobytes()
                mass, moment = groups[position].get(key, (0.0, np.zeros(len(column.values))))
                groups[position][key] = mass + weight, moment + weight * column.values
        found = []
        for region, group, total in zip(regions, groups, totals, strict=True):
            points = np.array([moment / mass for mass, moment in group.values()]).reshape(len(group), len(total))
            points = np.where(parts[region.block].integer, np.rint(points), points)
            found.append(Support(points, np.array([mass for mass, _ in group.values()]), total))
        return found

    def totals(self) -> list[Vector]:
        """Each block's points, weighted and summed over its copies."""
        totals = [np.zeros(part.size) for part in self.model.parts[: self.model.own]]
        for region, support in zip(self.node.regions, self.supports, strict=True):
            totals[region.block] += support.total
        return totals

    def whole(self) -> tuple[list[list[Vector]], Vector] | None:
        """Each block's points and the master's variables, if all of them are integral."""
        points: list[list[Vector]] = [[] for _ in range(self.model.own)]
        if (variables := self._rounded(self.model.own, self.variables)) is None:
            return None
        for region, support in zip(self.node.regions, self.supports, strict=True):
            if self.model.parts[region.block].copies == 1 and abs(support.weights.sum() - 1) <= INTEGRAL:
                # The mean of several points may be integral too, and only the mean includes the rays.
                if (point := self._rounded(region.block, support.total)) is None:
                    return None
                points[region.block].append(point)
            elif (fraction(support.weights) <= INTEGRAL).all():
                points[region.block] += list(np.repeat(support.points, np.rint(support.weights).astype(int), axis=0))
            else:
                return None
        return points, variables

    def _rounded(self, block: int, values: Vector) -> Vector | None:
        integer = self.model.parts[block].integer
        if (fraction(values[integer]) > INTEGRAL).any():
            return None
        return np.where(integer, np.rint(values), values) + 0.0
