"""The outer approximation of Letchford, Ni and Zhong. Each node is one round: a MILP in SCIP, then more cuts.

A state is the tangent points (subcarrier, power), the assignments already tried, and the seconds for the MILP.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyscipopt import quicksum

import distbb
from distbb.milp import new_scip, optimise

from .problem import SparcProblem
from .water import allocate

_FIRST_POINTS = 0.02, 0.1, 0.3, 0.6, 1.5, 3.0, 8.0
_LEAST_POINT = 1e-3
"""As shares of the mean power. The slope near 0 is about 1e11, which no MILP solver resolves."""

State = tuple[list[tuple[int, float]], list[list[int]], float]


class OuterApproximation(SparcProblem):
    def root(self) -> State:
        channel = self._channel
        filled = channel.widths * np.maximum(self._level - channel.floors, 0.0) / self._unit
        return (
            [(index, max(q, _LEAST_POINT)) for index, own in enumerate(filled.tolist()) for q in (own, *_FIRST_POINTS)],
            [],
            2.0,
        )

    def expand(self, state: State, context: distbb.Context) -> Iterator[distbb.Child]:
        if context.depth == 0 and self._preprocess(context):
            return
        points, tried, seconds = state
        model, owns, powers = self._milp(points, tried, self._cutoff(context))
        model.setParam("limits/time", min(seconds, context.time_left))
        if not optimise(model):
            raise distbb.SearchError("SCIP has given up with an error. Try a wider gap, or method=search")
        if model.getStatus() == "infeasible":
            return
        points, tried = list(points), list(tried)
        for solution in model.getSols()[:3]:
            owners = np.array([[solution[x] for x in row] for row in owns]).argmax(axis=1)
            self._offer(owners, context)
            tried.append(owners.tolist())  # its exact value is known, so the MILP need not hold it any more
            exact = allocate(self._channel, owners)[2] / self._unit
            for index, row in enumerate(powers):
                for point in exact[index], sum(solution[power] for power in row):
                    point = max(float(point), _LEAST_POINT)
                    if all(abs(math.log(point / known)) > 1e-3 for owner, known in points if owner == index):
                        points.append((index, point))
        bound = min(self._root_bound, model.getDualbound() * self._scale)
        yield distbb.Child(bound, (points, tried, seconds * (1 + (model.getStatus() == "timelimit"))))

    @property
    def _unit(self) -> float:
        return self._channel.budget / len(self._subcarriers)

    @property
    def _scale(self) -> float:
        """The unit of rate in the MILP."""
        return self._root_bound / len(self._subcarriers) / 10

    def _milp(self, points: list[tuple[int, float]], tried: list[list[int]], cutoff: float) -> tuple[Any, Any, Any]:
        channel, model, size = self._channel, new_scip(light=False), len(self._subcarriers)
        model.setParam("numerics/feastol", 1e-7)
        owns, powers, rates = ([[model.addVar(vtype=kind) for _ in self._users] for _ in range(size)] for kind in "BCC")
        for index in range(size):
            model.addCons(quicksum(owns[index]) == 1)
            for owned, power in zip(owns[index], powers[index], strict=True):
                model.addCons(power <= size * owned)
        for index, point in points:
            noise, width = (
                channel.widths[index] * channel.floors[index] / self._unit,
                channel.widths[index] / self._scale,
            )
            slope = width / (noise + point)
            intercept = width * math.log1p(point / noise) - point * slope
            for owned, power, rate in zip(owns[index], powers[index], rates[index], strict=True):
                model.addCons(rate <= slope * power + max(intercept, 1e-7) * owned)
        for user, demand in enumerate(channel.demands):
            model.addCons(quicksum(row[user] for row in rates) >= demand / self._scale)
        for owners in tried:
            model.addCons(quicksum(row[user] for row, user in zip(owns, owners, strict=True)) <= size - 1)
        model.addCons(quicksum(power for row in powers for power in row) <= size)
        model.addCons((total := quicksum(rate for row in rates for rate in row)) >= cutoff / self._scale)
        model.setObjective(total, "maximize")
        return model, owns, powers
