"""A whole model as SCIP gets it, and how far SCIP's claims on it are taken."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Milp, Vector
from .linear import solve_relaxation, steepest_ray
from .preparing import Prepared
from .scaling import scaled
from .scip import ScipModel, capped

_LP_SECONDS = 5.0
_MILDER = 2.0**4


@dataclass(frozen=True)
class Posed:
    prepared: Prepared
    milp: Milp
    """A relaxation of the prepared model, with no huge limit."""
    costs: Vector
    constant: float
    """No point of the model that was prepared costs less than this plus `costs` · x."""
    is_trusted: bool
    """SCIP's bound holds: the model is well scaled, and proved to be bounded."""
    is_exact: bool
    """That bound can also reach the optimum, since no cost was capped."""

    def new_scip(self, seed: int = 0) -> ScipModel:
        scip = ScipModel(self.milp, light=False, seed=seed)
        scip.pose(self.costs, self.milp.lower, self.milp.upper)
        return scip


def pose(prepared: Prepared, cutoff: float = math.inf, constant: float = 0.0) -> Posed:
    """For a prepared model whose limits do not cross. `constant` is the objective's, which `cutoff` leaves out."""
    if not prepared.milp.without_huge_limits().is_well_scaled:
        prepared = _in_milder_units(prepared)
    milp = prepared.milp.without_huge_limits()
    ray, is_bounded = steepest_ray(milp, _LP_SECONDS) if milp.is_well_scaled else (None, False)
    if ray is not None:  # the model is unbounded or has no point, so any point will do
        return Posed(prepared, milp, np.zeros(len(ray)), -math.inf, is_trusted=False, is_exact=False)
    if (lesser := capped(milp.costs, milp.lower, milp.upper)) is not None and is_bounded:
        # A cost that is no larger than the optimum is not prohibitive: its errors are within the optimum's tolerance.
        least = solve_relaxation(milp, _LP_SECONDS).bound + prepared.constant + constant
        if np.abs(milp.costs).max() <= max(least, -cutoff - constant):
            lesser = None
    costs, saved = lesser or (milp.costs, 0.0)
    return Posed(prepared, milp, costs, saved + prepared.constant, is_bounded, is_bounded and lesser is None)


def _in_milder_units(prepared: Prepared) -> Prepared:
    """Units are guesses. Those that lie far apart can spoil a row that was well scaled, so they move towards 1."""
    factors = np.clip(1 / prepared.units, 1 / _MILDER, _MILDER)
    milder = replace(prepared, milp=scaled(prepared.milp, factors), units=prepared.units * factors)
    return milder if milder.milp.without_huge_limits().is_well_scaled else prepared
