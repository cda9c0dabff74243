"""A PuLP problem."""

from collections.abc import Hashable
from typing import Any

import pulp

import distbb

from .translation import Translation, not_linear

_STATUSES = {
    "optimal": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    "feasible": (pulp.LpStatusNotSolved, pulp.LpSolutionIntegerFeasible),
    "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
    "unknown": (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound),
}


class FromPulp(Translation):
    def __init__(self, problem: Any) -> None:
        super().__init__()
        self._problem = problem
        if problem.sos1 or problem.sos2:
            raise not_linear("a special ordered set")
        for variable in problem.variables():
            self._position_of(variable)
        objective = pulp.LpAffineExpression(problem.objective)
        self._set_objective(self._terms(objective), objective.constant, problem.sense == pulp.LpMaximize)
        rows = problem.constraints() if callable(problem.constraints) else problem.constraints.values()
        for number, row in enumerate(rows, 1):
            self._add_row(id(row), row.name or f"_C{number}", self._terms(row), row.getLb(), row.getUb())

    def key_of(self, constraint: Any) -> Hashable | None:
        """An expression counts too: it is no constraint of the problem, nor a container of any."""
        return id(constraint) if isinstance(constraint, pulp.LpConstraint | pulp.LpAffineExpression) else None

    def assign(self, result: distbb.Result) -> None:
        self._problem.assignStatus(*_STATUSES[result.status])
        for name, variable in self.variables.items():
            variable.varValue = None if result.solution is None else float(result.solution["values"].get(name, 0))

    def _position_of(self, variable: Any) -> int | None:
        """PuLP's problem does not know a variable that is in none of its rows."""
        if isinstance(variable, pulp.LpVariable) and id(variable) not in self._positions:
            is_whole = variable.cat == pulp.LpInteger
            self._add_variable(id(variable), variable, variable.name, variable.lowBound, variable.upBound, is_whole)
        return self._positions.get(id(variable))

    def _terms(self, expression: Any) -> list[tuple[int, Any]]:
        return [(self._positions[id(variable)], weight) for variable, weight in expression.items()]
