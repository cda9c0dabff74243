"""Which parts of a prepared model are beyond a solver's tolerances, and the relaxation that has none of them.

A model with no such part is tame. SCIP's bounds are taken only from tame models.
"""

from dataclasses import replace

import numpy as np

from .arrays import Mask, Milp, Vector
from .tolerances import HUGE, WIDEST_ROW


def is_huge(limits: Vector) -> Mask:
    return np.asarray(np.isfinite(limits) & (np.abs(limits) > HUGE))


def wild_rows(milp: Milp) -> Mask:
    least, greatest = milp.row_extremes(np.abs(milp.matrix.data))
    unit = np.maximum(greatest, 1.0)
    return (greatest > WIDEST_ROW * least) | is_huge(milp.row_lower / unit) | is_huge(milp.row_upper / unit)


def is_tame(milp: Milp) -> bool:
    return not (is_huge(milp.lower).any() or is_huge(milp.upper).any() or wild_rows(milp).any())


def without_huge_limits(milp: Milp) -> Milp:
    lower, upper = np.where(is_huge(milp.lower), -np.inf, milp.lower), np.where(is_huge(milp.upper), np.inf, milp.upper)
    return replace(milp, lower=lower, upper=upper)


def tame_relaxation(milp: Milp) -> Milp:
    wild = wild_rows(milp)
    return replace(
        without_huge_limits(milp),
        matrix=milp.with_entries(np.where(wild[milp.entry_rows], 0.0, milp.matrix.data)),
        row_lower=np.where(wild, -np.inf, milp.row_lower),
        row_upper=np.where(wild, np.inf, milp.row_upper),
    )
