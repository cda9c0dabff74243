"""A block whose points are those of a MILP, which SCIP prices."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..colgen.model import Part, checked_vector
from ..colgen.records import Block, Priced, Pricing
from ..errors import InputError, Unresolved
from ..milp.arrays import Milp


@dataclass(frozen=True, kw_only=True)
class MilpBlock(Block):
    """A block with rows of its own: `row_lower` ≤ `matrix` · x ≤ `row_upper`."""

    matrix: Any
    row_lower: ArrayLike = -np.inf
    row_upper: ArrayLike = np.inf


class MilpPricer:
    def __init__(self, block: MilpBlock, part: Part, name: str) -> None:
        from ..milp.repeated import RepeatedSolver

        matrix = sparse.csr_array(block.matrix, dtype=np.float64, copy=True)
        if matrix.ndim != 2 or matrix.shape[1] != part.size:
            raise InputError(f"{name}.matrix: has shape {matrix.shape}, but the block has {part.size} variables")
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        lower, upper = (
            checked_vector(getattr(block, side), matrix.shape[0], f"{name}.{side}")
            for side in ("row_lower", "row_upper")
        )
        self._solver = RepeatedSolver(Milp(part.costs, part.lower, part.upper, part.integer, matrix, lower, upper))

    def price(self, request: Pricing) -> Priced:
        answer = self._solver.solve(request.costs, request.lower, request.upper, request.seconds)
        if not answer.points and answer.bound < np.inf:
            raise Unresolved
        return Priced(answer.points, answer.bound)
