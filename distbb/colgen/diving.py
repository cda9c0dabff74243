"""A dive: fix the heaviest columns, generate columns for what is left, and repeat. Its bounds are never used."""

import math
import time

import numpy as np

from .generation import Generation
from .model import INTEGRAL, fraction
from .node import ColumnNode, Region, copy_node
from .propagation import propagate
from .solution import MasterSolution

_RETRIES = 3


def dive(current: Generation, deadline: float) -> None:
    resources, rank, retries = current.resources, 0, _RETRIES
    while current.solution is not None and time.monotonic() < deadline:
        if (node := _fix_heaviest(current.solution, rank)) is None:
            return
        if propagate(resources.model, node):
            deeper = Generation(resources, node, current.to_inherit(current.master.columns))
            if deeper.run(deadline, lambda solution: 1e-4 * abs(solution.value)) == "solved":
                assert deeper.solution is not None
                if resources.offer(deeper.solution) is not None:
                    return
                current, rank = deeper, 0
                continue
        rank, retries = rank + 1, retries - 1
        if retries < 0:
            return


def _fix_heaviest(solution: MasterSolution, rank: int) -> ColumnNode | None:
    """Fix the integer variables of the `rank`-th heaviest column; at rank 0, of all that are at a whole weight too."""
    model, node, supports = solution.model, copy_node(solution.node), solution.supports
    candidates = sorted(
        (-weight, position, index)
        for position, (region, support) in enumerate(zip(node.regions, supports, strict=True))
        if (region.lower < region.upper)[model.parts[region.block].integer].any()
        for index, weight in enumerate(support.weights)
    )
    fractional = [entry for entry in candidates if fraction(entry[0]) > INTEGRAL]
    if rank >= len(fractional):
        return _round_variable(node, solution, rank - len(fractional))
    whole = [entry for entry in candidates if fraction(entry[0]) <= INTEGRAL and entry[0] < -0.5 and rank == 0]
    quotas_of: list[list[frozenset[int]]] = [[] for _ in node.regions]
    for members in node._quotas:
        for position in members:
            quotas_of[position].append(members)
    for weight, position, index in [*whole, fractional[rank]]:
        region, copies = node.regions[position], max(1, math.floor(INTEGRAL - weight))
        integer, point = model.parts[region.block].integer, supports[position].points[index]
        # The copies leave their quotas for a region of their own, which may overlap the old one.
        for members in quotas_of[position]:
            least, most = node._quotas[members]
            node._quotas[members] = max(0, least - copies), most - copies
        node._quotas[frozenset([len(node.regions)])] = copies, copies
        fixed = Region(region.block, np.where(integer, point, region.lower), np.where(integer, point, region.upper))
        node.regions.append(fixed)
    return node


def _round_variable(node: ColumnNode, solution: MasterSolution, rank: int) -> ColumnNode | None:
    """Round the master's least fractional variable: at rank 0 to the nearer side, at rank 1 to the other."""
    distance = np.where(solution.model.parts[solution.model.own].integer, fraction(solution.variables), 0.0)
    if rank > 1 or not (distance > INTEGRAL).any():
        return None
    variable = np.where(distance > INTEGRAL, distance, 1.0).argmin()
    value = solution.variables[variable]
    if (np.rint(value) > value) == (rank == 0):
        node.variables.lower[variable] = math.ceil(value)
    else:
        node.variables.upper[variable] = math.floor(value)
    return node
