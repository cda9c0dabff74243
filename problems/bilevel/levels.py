"""Both levels as arrays. Each minimises."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from distbb.milp import FEASIBLE, Mask, Milp, Vector, as_milp, implied_limits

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
    def of(cls, fields: Mapping[str, Any]) -> Self:
        """From `vars` of an instance, which asks this class whether it is supported."""
        signs, variables, rows = {"min": 1.0, "max": -1.0}, fields["variables"], fields["rows"]
        milp = as_milp([*map(vars, variables)], [*map(vars, rows)], signs[fields["sense"]])
        replies = np.array([variable.follower_cost is not None for variable in variables])
        theirs = signs[fields["follower_sense"]] * np.array([variable.follower_cost or 0.0 for variable in variables])
        return cls(milp, replies, np.array([row.follower for row in rows], bool), theirs)

    @cached_property
    def links(self) -> Mask:
        """The linking variables: those of the leader that are in a row of the follower."""
        milp, linked = self.milp, np.zeros(len(self.replies), bool)
        is_sided = np.isfinite(milp.row_lower) | np.isfinite(milp.row_upper)
        linked[milp.matrix.indices[(self.obeyed & is_sided & self.holds(self.replies))[milp.entry_rows]]] = True
        return np.asarray(linked & ~self.replies & (milp.lower < milp.upper))

    @cached_property
    def limits(self) -> tuple[Vector, Vector]:
        """Those that the rows of both levels imply. A whole linking variable has them wherever the LP shows any."""
        lower, upper = implied_limits(self.milp, keep_all=True)
        for variable in np.flatnonzero(self.links & self.milp.integer).tolist():
            for sign, limits in ((1.0, lower), (-1.0, upper)):
                if math.isinf(limits[variable]) and (lower <= upper).all():
                    from distbb.milp import solve_relaxation

                    costs = sign * (np.arange(len(lower)) == variable)
                    if (least := solve_relaxation(replace(self.milp, costs=costs), _LP_SECONDS).bound) == math.inf:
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
            infinite = np.flatnonzero(self.links & np.isinf(self.limits[1] - self.limits[0]))
            raise ValueError(
                f"variable '{names[infinite[0]]}': is the leader's, is in a row of the follower, and is unbounded. "
                f"As '{names[whole[0]]}' is integer, the search need not end; give it limits"
            )
