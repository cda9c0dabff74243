"""A MILP in SCIP, solved again and again with other costs and limits."""

import math

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Expr, ExprCons, Model
from pyscipopt.scip import Term

from .milp import Milp, Vector

_INFINITY = 1e20
_LARGEST_COST = 1e6
_MEGABYTES = 2000


class ScipModel:
    def __init__(self, milp: Milp, light: bool, seed: int = 0) -> None:
        """`light` suits a small model solved thousands of times, where SCIP's defaults cost most of the time."""
        self._model = model = Model()
        model.hideOutput()
        if light:
            model.setPresolve(SCIP_PARAMSETTING.OFF)
            model.setSeparating(SCIP_PARAMSETTING.OFF)
            model.setHeuristics(SCIP_PARAMSETTING.OFF)
            model.setParams({"conflict/enable": False, "misc/usesymmetry": 0, "branching/pscost/priority": 100_000})
        model.setParams({"misc/catchctrlc": False, "numerics/feastol": 1e-7, "limits/maxorigsol": 5})
        model.setParams({"randomization/randomseedshift": seed, "limits/memory": _MEGABYTES})
        self._lower, self._upper = milp.lower.copy(), milp.upper.copy()
        self._variables = [
            model.addVar(vtype="I" if integer else "C", lb=max(lower, -_INFINITY), ub=min(upper, _INFINITY))
            for lower, upper, integer in zip(milp.lower, milp.upper, milp.integer, strict=True)
        ]
        self._terms = [Term(variable) for variable in self._variables]
        self._scale, self._cutoff = 1.0, math.inf
        matrix = milp.matrix
        for row, (lower, upper) in enumerate(zip(milp.row_lower, milp.row_upper, strict=True)):
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            terms = {
                self._terms[i]: value for i, value in zip(matrix.indices[span], matrix.data[span].tolist(), strict=True)
            }
            model.addCons(ExprCons(Expr(terms), max(lower, -_INFINITY), min(upper, _INFINITY)))

    def pose(self, costs: Vector, lower: Vector, upper: Vector) -> None:
        """Minimise `costs` within these limits from now on."""
        model = self._model
        model.freeTransform()
        for index in np.flatnonzero((lower != self._lower) | (upper != self._upper)):
            variable = self._variables[index]
            model.chgVarUb(variable, min(max(upper[index], self._upper[index]), _INFINITY))  # the limits never cross
            model.chgVarLb(variable, max(lower[index], -_INFINITY))
            model.chgVarUb(variable, min(upper[index], _INFINITY))
        self._lower, self._upper = lower.copy(), upper.copy()
        self._scale = max(1.0, float(np.abs(costs).max(initial=0.0)) / _LARGEST_COST)
        model.setObjective(Expr(dict(zip(self._terms, (costs / self._scale).tolist(), strict=True))))

    def lower_cutoff(self, cutoff: float) -> None:
        """Seek only points that cost less than this. `bound` then says nothing beyond it."""
        if cutoff < self._cutoff:
            self._cutoff = cutoff
            self._model.setObjlimit(cutoff / self._scale)

    def solve(self, seconds: float, nodes: int = -1) -> bool:
        """Go on for that much longer, up to that many nodes in all. True if SCIP has finished."""
        model = self._model
        model.setParams({"limits/time": min(model.getSolvingTime() + seconds, _INFINITY), "limits/totalnodes": nodes})
        model.optimizeNogil()
        return model.getStatus() not in ("timelimit", "totalnodelimit")

    @property
    def bound(self) -> float:
        """SCIP's proven bound, whatever stopped it."""
        status, bound = self._model.getStatus(), self._model.getDualbound()
        if status == "infeasible":
            return self._cutoff
        if status in ("unbounded", "inforunbd") or abs(bound) >= _INFINITY:
            return -math.inf
        return min(float(bound) * self._scale, self._cutoff)

    def points(self, count: int, below: float) -> list[Vector]:
        """The best point, and up to `count` in all that cost less than `below`."""
        model = self._model
        found: list[Vector] = []
        for solution in model.getSols()[:count]:
            if found and model.getSolObjVal(solution) * self._scale >= below:
                break
            found.append(np.array([solution[variable] for variable in self._variables]))
        return [point for point in found if np.abs(point).max(initial=0.0) < 1e12]
