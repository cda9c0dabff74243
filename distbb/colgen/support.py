"""The columns that a master's solution uses, and the points that they add up to."""

from dataclasses import dataclass

import numpy as np

from .master import MasterSolution, RestrictedMaster
from .model import INTEGRAL, Model
from .node import ColumnNode
from .records import Vector

_USED = 1e-9


@dataclass(frozen=True)
class Support:
    """One region's share. Columns that agree in their integer variables are merged into their weighted mean."""

    points: Vector
    weights: Vector
    total: Vector
    """The weighted sum of its points and rays."""


def fraction(values: Vector | float) -> Vector:
    """The distance to the nearest whole number."""
    return np.asarray(np.abs(values - np.rint(values)))


def supports(model: Model, node: ColumnNode, master: RestrictedMaster, solution: MasterSolution) -> list[Support]:
    groups: list[dict[bytes, tuple[float, Vector]]] = [{} for _ in node.regions]
    totals = [np.zeros(len(region.lower)) for region in node.regions]
    for index in np.flatnonzero(solution.weights > _USED):
        column, position, weight = master.columns[index], master.positions[index], solution.weights[index]
        totals[position] += weight * column.values
        if not column.is_ray:
            key = column.values[model.parts[column.block].integer].tobytes()
            mass, moment = groups[position].get(key, (0.0, np.zeros(len(column.values))))
            groups[position][key] = mass + weight, moment + weight * column.values
    found = []
    for region, group, total in zip(node.regions, groups, totals, strict=True):
        points = np.array([moment / mass for mass, moment in group.values()]).reshape(len(group), len(total))
        points = np.where(model.parts[region.block].integer, np.rint(points), points)
        found.append(Support(points, np.array([mass for mass, _ in group.values()]), total))
    return found


def totals_of(model: Model, node: ColumnNode, shares: list[Support]) -> list[Vector]:
    """Each block's points, weighted and summed over its copies."""
    totals = [np.zeros(part.size) for part in model.parts[: model.own]]
    for region, share in zip(node.regions, shares, strict=True):
        totals[region.block] += share.total
    return totals


def whole_solution(
    model: Model, node: ColumnNode, shares: list[Support], variables: Vector
) -> tuple[list[list[Vector]], Vector] | None:
    """Each block's points and the master's variables, if all of them are integral."""
    points: list[list[Vector]] = [[] for _ in range(model.own)]
    if (own := _rounded(model, model.own, variables)) is None:
        return None
    for region, share in zip(node.regions, shares, strict=True):
        if model.parts[region.block].copies == 1 and abs(share.weights.sum() - 1) <= INTEGRAL:
            # The mean of several points may be integral too, and only the mean includes the rays.
            if (point := _rounded(model, region.block, share.total)) is None:
                return None
            points[region.block].append(point)
        elif (fraction(share.weights) <= INTEGRAL).all():
            points[region.block] += list(np.repeat(share.points, np.rint(share.weights).astype(int), axis=0))
        else:
            return None
    return points, own


def _rounded(model: Model, block: int, values: Vector) -> Vector | None:
    integer = model.parts[block].integer
    if (fraction(values[integer]) > INTEGRAL).any():
        return None
    return np.where(integer, np.rint(values), values) + 0.0
