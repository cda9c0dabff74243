"""The best continuous variables for fixed integer ones. Each block is then convex, so column generation is exact."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import linprog

from ..colgen.model import Part
from ..colgen.records import Vector
from ..errors import SearchError


def complete(
    parts: Sequence[Part], cheapest: Callable[[int, Vector], Vector], demand: Vector, shortage: Vector, surplus: Vector
) -> list[Vector]:
    """A point for each block. `cheapest(block, costs)` is that block's best point."""
    columns = [(block, cheapest(block, part.costs)) for block, part in enumerate(parts)]
    slacks, choice = np.eye(len(demand) + len(parts), len(demand)), np.eye(len(parts))
    while True:
        usage = [np.append(parts[block].multiplier @ point, choice[block]) for block, point in columns]
        solved: Any = linprog(
            np.concatenate([[parts[block].costs @ point for block, point in columns], shortage, surplus]),
            A_eq=np.column_stack([*usage, slacks, -slacks]),
            b_eq=np.append(demand, np.ones(len(parts))),
        )
        if not solved.success:
            raise SearchError(f"the linear programme for the continuous variables failed: {solved.message}")
        duals, count = solved.eqlin.marginals, len(columns)
        for block, part in enumerate(parts):
            costs = part.costs - duals[: len(demand)] @ part.multiplier
            point = cheapest(block, costs)
            is_new = not any(owner == block and np.array_equal(point, known) for owner, known in columns)
            if is_new and costs @ point < duals[len(demand) + block] - 1e-10 * max(1.0, abs(solved.fun)):
                columns.append((block, point))
        if len(columns) == count:
            points = [np.zeros(part.size) for part in parts]
            for (block, point), weight in zip(columns, solved.x, strict=False):
                points[block] += weight * point
            return points
