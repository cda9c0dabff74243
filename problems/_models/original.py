"""The model as its author wrote it, in which every solution is checked."""

import math

import numpy as np

import distbb
from distbb.milp import Milp, Vector, as_milp, common_step

from .check import TERM_NOISE, TOLERANCE
from .fields import Model

Values = dict[str, dict[str, float]]


class Original:
    """A minimisation: `sign` times the instance's objective."""

    def __init__(self, instance: Model) -> None:
        sign = 1.0 if instance.sense == "min" else -1.0
        milp = as_milp([*map(vars, instance.variables)], [*map(vars, instance.rows)], sign)
        self._hold(sign, milp, sign * instance.offset, [variable.name for variable in instance.variables])

    def _hold(self, sign: float, milp: Milp, offset: float, names: list[str]) -> None:
        self.sign, self.milp, self._offset, self._names = sign, milp, offset, names
        self._positions = {name: position for position, name in enumerate(self._names)}
        self._decimals, self.granularity = 1, 0.0
        if not self.milp.costs[~self.milp.integer].any():
            self._decimals, self.granularity = common_step(np.append(self.milp.costs, self._offset))

    @property
    def constant(self) -> float:
        """What `milp` leaves out."""
        return self._offset

    def cost(self, point: Vector) -> float:
        """Where the costs have a common step, the sum is in whole numbers, so that cancelling terms leave no noise."""
        terms = np.append(self.milp.costs[point != 0], self._offset)
        terms = np.rint(self._decimals * terms) if self.granularity else terms
        return math.fsum(terms * np.append(point[point != 0], 1.0)) / self._decimals

    def breaks(self, point: Vector, noise: float = TERM_NOISE) -> bool:
        milp = self.milp
        terms = milp.matrix.data * point[milp.matrix.indices]
        for values, lower, upper, allowed in (
            (point, milp.lower, milp.upper, 0.0),
            (milp.row_sums(terms), milp.row_lower, milp.row_upper, noise * milp.row_sums(np.abs(terms))),
        ):
            # A little stricter than the check, so that a different order of summation cannot fail it.
            allowed = 0.9 * allowed + 0.99 * TOLERANCE * np.maximum(1.0, np.abs(values))
            if (np.maximum(lower - values, values - upper) > allowed).any():
                return True
        return False

    def point(self, solution: Values) -> Vector:
        point = np.zeros(len(self._names))
        point[[self._positions[name] for name in solution["values"]]] = list(solution["values"].values())
        return point

    def objective(self, solution: Values) -> float:
        if self.breaks(point := self.point(solution)):
            raise distbb.Infeasible("a row or a variable's limit is violated")
        if (point != np.rint(point))[self.milp.integer].any():
            raise distbb.Infeasible("an integer variable is fractional")
        return self.sign * self.cost(point) + 0.0

    def named(self, point: Vector) -> Values:
        integer = self.milp.integer
        return {"values": {self._names[i]: (int if integer[i] else float)(point[i]) for i in np.flatnonzero(point)}}
