"""A MILP in SCIP, solved again and again with other costs and limits. Its claims are not checked here.

Costs are changed into ones that SCIP can resolve. Every such change is downwards, so bounds stay true.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT, Expr, ExprCons, Heur, Model
from pyscipopt.scip import Term

from .. import machine
from .arrays import Milp, Vector
from .divisibility import is_implied_integer
from .tolerances import FEASIBLE, NOISE, SOLVER

_INFINITY = 1e20
_EQUAL = 1e-9
_MEGABYTES = 2000
_STATIC_SYMMETRY = 5
_LOW, _HIGH = 2.0**10, 2.0**20
"""The largest cost that SCIP sees lies between these."""

log = logging.getLogger("distbb")


def new_scip(light: bool) -> Model:
    """A silent SCIP. `light` suits a small model solved thousands of times, where the defaults are too slow."""
    model = Model()
    model.hideOutput()
    model.setParam("misc/catchctrlc", False)
    if light:
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        model.setSeparating(SCIP_PARAMSETTING.OFF)
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.setParam("conflict/enable", False)
    _set_symmetry(model, is_used=not light)
    return model


def optimise(model: Model) -> bool:
    """False if SCIP gives up with an error, as it may when its LPs fail. It has then shown nothing."""
    try:
        model.optimizeNogil()
    except Exception as error:
        if "SCIP" not in str(error):  # PySCIPOpt has no class for its errors
            raise
        return False
    return True


def _set_symmetry(model: Model, is_used: bool) -> None:
    """Symmetry handling that follows the tree loses optima when a solve is stopped and continued, so it is static."""
    try:
        model.setParams({"misc/usesymmetry": _STATIC_SYMMETRY * is_used, "propagating/symmetry/usedynamicprop": False})
    except KeyError:  # after SCIP 10, whose handling is not known to be safe
        model.setParam("symmetries/enabled", False)


class ScipModel:
    def __init__(self, milp: Milp, light: bool, seed: int = 0) -> None:
        self.failed = False
        """SCIP has given up with an error, and this model is of no more use."""
        self.model = model = new_scip(light)
        if light:
            model.setParam("branching/pscost/priority", 100_000)
        model.setParams({"numerics/feastol": SOLVER, "limits/maxorigsol": 5})
        model.setParams({"randomization/randomseedshift": seed, "limits/memory": _MEGABYTES})
        self._milp = milp
        self._lower, self._upper = milp.lower.copy(), milp.upper.copy()
        self.variables = [
            model.addVar(vtype="I" if integer else "C", lb=max(lower, -_INFINITY), ub=min(upper, _INFINITY))
            for lower, upper, integer in zip(milp.lower, milp.upper, milp.integer, strict=True)
        ]
        self._terms = [Term(variable) for variable in self.variables]
        self._cutoff, self._limit = math.inf, _INFINITY
        self._rechecks_presolve = not light and not milp.integer.all()
        matrix = milp.matrix
        for row in np.flatnonzero(np.isfinite(milp.row_lower) | np.isfinite(milp.row_upper)):
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            terms = {
                self._terms[i]: value for i, value in zip(matrix.indices[span], matrix.data[span].tolist(), strict=True)
            }
            sides = max(milp.row_lower[row], -_INFINITY), min(milp.row_upper[row], _INFINITY)
            if 0 < sides[1] - sides[0] <= _EQUAL:  # SCIP would keep one end of an equation that allows for rounding
                sides = (sides[0] + sides[1]) / 2, (sides[0] + sides[1]) / 2
            model.addCons(ExprCons(Expr(terms), *sides))

    @classmethod
    def for_heuristic(cls, milp: Milp, seed: int = 0) -> "ScipModel":
        """Already posed, and with settings by which a good point matters more than a proof."""
        scip = cls(milp, light=False, seed=seed)
        scip._rechecks_presolve, model = False, scip.model
        model.setPresolve(SCIP_PARAMSETTING.FAST)
        model.setSeparating(SCIP_PARAMSETTING.FAST)
        _set_symmetry(model, is_used=False)
        model.setParams({"separating/maxroundsroot": 10, "presolving/maxrestarts": 0})
        model.setParams({"branching/relpscost/maxreliable": 1, "branching/relpscost/initcand": 10})
        scip.pose(milp.costs, milp.lower, milp.upper)
        return scip

    def call_between_steps(self, goes_on: Callable[[], bool]) -> None:
        """Before each node and in each round of cuts. It may use this model, and stops SCIP by returning False."""
        timing = SCIP_HEURTIMING.BEFORENODE | SCIP_HEURTIMING.DURINGLPLOOP | SCIP_HEURTIMING.AFTERLPNODE
        self.model.includeHeur(_Callback(goes_on), "caller", "", "y", priority=10**7, timingmask=timing)

    def stop_calling(self) -> None:
        """End the calls between steps, which would cost a tenth of a cheap node."""
        self.model.setParam("heuristics/caller/freq", -1)

    def try_point(self, point: Vector) -> None:
        """While SCIP solves. It checks the point itself."""
        solution = self.model.createOrigSol()
        for index in np.flatnonzero(point):
            self.model.setSolVal(solution, self.variables[index], point[index])
        self.model.trySol(solution, printreason=False)

    def pose(self, costs: Vector, lower: Vector, upper: Vector) -> None:
        """Minimise `costs` within these limits from now on."""
        model = self.model
        model.freeTransform()
        for index in np.flatnonzero((lower != self._lower) | (upper != self._upper)):
            variable = self.variables[index]
            model.chgVarUb(variable, min(max(upper[index], self._upper[index]), _INFINITY))  # the limits never cross
            model.chgVarLb(variable, max(lower[index], -_INFINITY))
            model.chgVarUb(variable, min(upper[index], _INFINITY))
        self._lower, self._upper = lower.copy(), upper.copy()
        self._fitted, self._limit = _fit(costs, lower, upper), _INFINITY
        model.setObjective(Expr(dict(zip(self._terms, self._fitted.costs.tolist(), strict=True))))

    @property
    def margin(self) -> float:
        """How much `bound` gives away because some costs are huge."""
        return self._fitted.margin

    def lower_cutoff(self, cutoff: float) -> None:
        """Seek only points that cost less than this. `bound` then says nothing beyond it."""
        if cutoff < self._cutoff:
            self._cutoff, fitted = cutoff, self._fitted
            limit = (cutoff - fitted.constant) / fitted.unit
            # SCIP rounds the limit to the costs' common step, and so would lose a point just below it.
            self._limit = limit + FEASIBLE * (abs(limit) + np.abs(fitted.costs).max(initial=1.0))
            self.model.setObjlimit(self._limit)

    def solve(self, seconds: float, nodes: int = -1) -> bool:
        """Go on for that much longer, up to that many nodes in all. True if SCIP will do no more."""
        model = self.model
        model.setParams({"limits/time": min(model.getSolvingTime() + seconds, _INFINITY), "limits/totalnodes": nodes})
        self.failed |= not optimise(model)
        is_settled = not self.failed and model.getStatus() in ("optimal", "infeasible")
        if self._rechecks_presolve and is_settled and not self.total_nodes:
            self._recheck_presolve()
        while not self.failed and model.getStatus() == "memlimit" and self._gets_more_memory():
            self.failed = not optimise(model)
        return self.failed or model.getStatus() not in ("timelimit", "totalnodelimit")

    def _recheck_presolve(self) -> None:
        """Substituting or fixing a continuous variable magnifies rounding, so presolving alone settles nothing.

        The second solve does not presolve, unless every variable can be declared an integer. Without presolving,
        SCIP may tighten the limits of unbounded integers for ever.
        """
        self._rechecks_presolve, model = False, self.model
        model.freeTransform()
        if is_implied_integer(replace(self._milp, lower=self._lower, upper=self._upper)).all():
            for index in np.flatnonzero(~self._milp.integer):
                model.chgVarType(self.variables[index], "I")
        else:
            model.setPresolve(SCIP_PARAMSETTING.OFF)
        model.setObjlimit(self._limit)
        self.failed = not optimise(model)

    def _gets_more_memory(self) -> bool:
        """A tree may grow to half of the machine's memory. A model that does not even fit is left to other methods."""
        limit = self.model.getParam("limits/memory")
        more = min(2 * limit, machine.memory() / 2**21)
        if more <= limit or self.total_nodes <= 1:
            log.warning("SCIP has stopped at its limit of %.0f MB of memory. The search goes on without it.", limit)
            return False
        self.model.setParam("limits/memory", more)
        return True

    @property
    def total_nodes(self) -> int:
        return 0 if self.failed else int(self.model.getNTotalNodes())

    @property
    def improvements(self) -> int:
        """How often SCIP has found a better point."""
        return 0 if self.failed else int(self.model.getNBestSolsFound())

    @property
    def bound(self) -> float:
        """The bound that SCIP claims, whatever stopped it."""
        if self.failed:
            return -math.inf
        status, bound, fitted = self.model.getStatus(), self.model.getDualbound(), self._fitted
        if status == "infeasible":
            return self._cutoff
        if status in ("unbounded", "inforunbd") or abs(bound) >= _INFINITY:
            return -math.inf
        return min(float(bound) * fitted.unit + fitted.constant - fitted.margin, self._cutoff)

    @property
    def best_cost(self) -> float:
        """That of the best point, by the costs that SCIP sees."""
        fitted = self._fitted
        return float(self.model.getSolObjVal(self.model.getSols()[0])) * fitted.unit + fitted.constant

    def presolved_costs(self) -> tuple[float, float]:
        """While SCIP solves: a value v of its presolved objective stands for the first number + the second · v."""
        model, fitted = self.model, self._fitted
        solution, slope = model.createSol(), 1.0
        zero = model.getSolObjVal(solution)
        for costly in sorted(model.getVars(transformed=True), key=lambda variable: -abs(variable.getObj()))[:1]:
            model.setSolVal(solution, costly, 2.0**30)
            if value := model.getSolObjVal(solution, original=False):
                slope = (model.getSolObjVal(solution) - zero) / value
        model.freeSol(solution)
        return zero * fitted.unit + fitted.constant, slope * fitted.unit

    def points(self, count: int = 1, below: float = math.inf) -> list[Vector]:
        """The best point, and up to `count` in all that cost less than `below`."""
        model, fitted = self.model, self._fitted
        found: list[Vector] = []
        for solution in [] if self.failed else model.getSols()[:count]:
            if found and model.getSolObjVal(solution) * fitted.unit + fitted.constant >= below:
                break
            found.append(np.array([solution[variable] for variable in self.variables]))
        return [point for point in found if np.abs(point).max(initial=0.0) < _INFINITY / 1e4]


class _Callback(Heur):  # type: ignore[misc]
    def __init__(self, goes_on: Callable[[], bool]) -> None:
        self._goes_on = goes_on

    def heurexec(self, timing: int, is_infeasible: bool) -> dict[str, Any]:
        if not self._goes_on():
            self.model.interruptSolve()
        return {"result": SCIP_RESULT.DIDNOTRUN}


class _FittedCosts(NamedTuple):
    """No point within the limits costs less than `constant` + `unit` · `costs` · x."""

    costs: Vector
    unit: float
    constant: float
    margin: float
    """What SCIP's tolerance may hide, where the costs had to be scaled down."""


def _fit(costs: Vector, lower: Vector, upper: Vector) -> _FittedCosts:
    kept = np.where(lower < upper, costs, 0.0)
    sizes, favoured = np.abs(kept), np.where(costs > 0, lower, upper)
    largest = float(sizes.max(initial=0.0)) or _LOW
    smallest = float(sizes.min(initial=largest, where=sizes > NOISE * largest))
    unit = 2.0 ** math.ceil(math.log2(max(min(smallest * _LOW, largest / _LOW, 1.0), largest / _HIGH)))
    kept[(sizes < 10 * SOLVER * unit) & np.isfinite(favoured)] = 0.0
    dropped = kept != costs
    return _FittedCosts(kept / unit, unit, float(costs[dropped] @ favoured[dropped]), SOLVER * unit * (unit > 1))


def capped(costs: Vector, lower: Vector, upper: Vector) -> tuple[Vector, float] | None:
    """Costs without the prohibitive ones, which hide the rest, and the constant to add; None if none is prohibitive.

    They are the same for a point that avoids those costs, and less for any other.
    """
    sizes = np.abs(costs)
    if sizes.max(initial=0.0) <= _HIGH:
        return None
    cap, favoured = _HIGH * max(1.0, float(sizes[sizes > 0].min())), np.where(costs > 0, lower, upper)
    if not (cut := (sizes > cap) & np.isfinite(favoured) & (lower < upper)).any():
        return None
    lesser = np.where(cut, np.sign(costs) * cap, costs)
    return lesser, float((costs - lesser)[cut] @ favoured[cut])
