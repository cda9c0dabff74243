"""Both levels as arrays. Each minimises."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from distbb.milp import FEASIBLE, Mask, Milp, Vector, as_milp, implied_limits

if TYPE_CHECKING:
    from .instance import Instance

_LP_SECONDS = 10.0


@dataclass(frozen=True)
class Levels:
    milp: Milp
    """The leader's costs, and the variables and rows of both."""
    replies: Mask
    """The follower's variables."""
    obeyed: Mask
    """Its rows."""
    follower_costs: Vector

    @classmethod
    def of(cls, instance: Instance) -> Levels:
        signs = {"min": 1.0, "max": -1.0}
        milp = as_milp([*map(vars, instance.variables)], [*map(vars, instance.rows)], signs[instance.sense])
        costs = [variable.follower_cost for variable in instance.variables]
        replies = np.array([cost is not None for cost in costs])
        obeyed = np.array([row.follower for row in instance.rows], bool)
        theirs = signs[instance.follower_sense] * np.array([cost or 0.0 for cost in costs])
        return cls(milp, replies, obeyed, theirs)

    @cached_property
    def links(self) -> Mask:
        """The leader's variables that the follower feels."""
        milp, felt = self.milp, np.zeros(len(self.replies), bool)
        is_sided = np.isfinite(milp.row_lower) | np.isfinite(milp.row_upper)
        felt[milp.matrix.indices[(self.obeyed & is_sided & self.holds(self.replies))[milp.entry_rows]]] = True
        return np.asarray(felt & ~self.replies & (milp.lower < milp.upper))

    @cached_property
    def limits(self) -> tuple[Vector, Vector]:
        """Those that the rows of both levels imply. A whole linking variable has them wherever the LP shows any."""
        lower, upper = implied_limits(self.milp, keep_all=True)
        for variable in np.flatnonzero(self.links & self.milp.integer).tolist():
            for sign, limits in ((1.0, lower), (-1.0, upper)):
                if math.isinf(limits[variable]) and (lower <= upper).all():
                    if (least := self._least(variable, sign)) == math.inf:
                        return np.ones(len(lower)), np.zeros(len(lower))
                    limits[variable] = sign * np.ceil(least - FEASIBLE * max(1.0, abs(least)))
        return lower, upper

    @property
    def has_finite_links(self) -> bool:
        lower, upper = self.limits
        return bool((lower > upper).any() or (self.milp.integer & np.isfinite(upper - lower))[self.links].all())

    def holds(self, variables: Mask) -> Mask:
        """The rows that hold any of these."""
        return self.milp.row_sums(variables[self.milp.matrix.indices]) > 0

    def require_support(self, names: Sequence[str], is_pessimistic: bool) -> None:
        """Raises `ValueError` for a program that need not have an optimum."""
        milp = self.milp
        whole = np.flatnonzero(self.replies & milp.integer)
        cause = "the mode is pessimistic" if is_pessimistic else f"'{names[whole[0]]}' is integer" if len(whole) else ""
        if cause and len(real := np.flatnonzero(self.links & ~milp.integer)):
            raise ValueError(
                f"variable '{names[real[0]]}': is the leader's, is in a row of the follower, and is continuous. "
                f"As {cause}, an optimum need not exist; make it integer"
            )
        if len(whole) and not self.has_finite_links:
            endless = np.flatnonzero(self.links & np.isinf(self.limits[1] - self.limits[0]))
            raise ValueError(
                f"variable '{names[endless[0]]}': is the leader's, is in a row of the follower, and is unbounded. "
                f"As '{names[whole[0]]}' is integer, the search need not end; give it limits"
            )

    def _least(self, variable: int, sign: float) -> float:
        from distbb.milp import solve_relaxation

        costs = sign * (np.arange(len(self.replies)) == variable)
        return solve_relaxation(replace(self.milp, costs=costs), _LP_SECONDS).bound
