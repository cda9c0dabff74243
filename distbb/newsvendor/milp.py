"""A block whose points are those of a MILP, which SCIP prices."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..colgen.model import checked_vector
from ..colgen.records import Block, Priced, Pricing
from ..errors import InputError

_INFINITY = 1e20


@dataclass(frozen=True, kw_only=True)
class MilpBlock(Block):
    """A block with rows of its own: `row_lower` ≤ `matrix` · x ≤ `row_upper`."""

    matrix: Any
    row_lower: ArrayLike = -np.inf
    row_upper: ArrayLike = np.inf


class MilpPricer:
    def __init__(self, block: MilpBlock, name: str) -> None:
        from pyscipopt import SCIP_PARAMSETTING, ExprCons, Model, quicksum

        size, matrix = np.size(block.costs), sparse.csr_array(block.matrix)
        if matrix.ndim != 2 or matrix.shape[1] != size:
            raise InputError(f"{name}.matrix: has shape {matrix.shape}, but the block has {size} variables")
        self._model = model = Model()
        model.hideOutput()
        model.setHeuristics(SCIP_PARAMSETTING.OFF)  # on a small model that is solved thousands of times they only cost
        model.setParams({"misc/catchctrlc": False, "numerics/feastol": 1e-8})
        self._variables = [
            model.addVar(vtype="I" if is_whole else "C") for is_whole in np.broadcast_to(block.integer, size)
        ]
        sides = (
            checked_vector(getattr(block, side), matrix.shape[0], f"{name}.{side}")
            for side in ("row_lower", "row_upper")
        )
        for row, lower, upper in zip(matrix.toarray(), *sides, strict=True):
            total = quicksum(row[index] * self._variables[index] for index in np.flatnonzero(row))
            model.addCons(ExprCons(total, max(lower, -_INFINITY), min(upper, _INFINITY)))

    def price(self, request: Pricing) -> Priced:
        from pyscipopt import quicksum

        model = self._model
        model.freeTransform()
        for variable, lower, upper in zip(self._variables, request.lower, request.upper, strict=True):
            model.chgVarUb(variable, None)  # so that the limits never cross
            model.chgVarLb(variable, lower)
            model.chgVarUb(variable, upper)
        model.setObjective(quicksum(cost * x for cost, x in zip(request.costs.tolist(), self._variables, strict=True)))
        model.optimizeNogil()
        if model.getStatus() == "infeasible":
            return Priced([], math.inf)
        best = model.getBestSol()
        return Priced([[best[variable] for variable in self._variables]], model.getDualbound())
