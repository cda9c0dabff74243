"""A PuLP problem. From version 4 on, its variables and constraints are views that are made anew at each access."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import pulp

import distbb

from .translation import Translation, not_linear

_HAS_VIEWS = hasattr(pulp.LpProblem, "has_sos")
_STATUSES = {
    "optimal": ("LpStatusOptimal", "LpSolutionOptimal"),
    "feasible": ("LpStatusNotSolved", "LpSolutionIntegerFeasible"),
    "infeasible": ("LpStatusInfeasible", "LpSolutionInfeasible"),
    "unbounded": ("LpStatusUnbounded", "LpSolutionUnbounded"),
    "unknown": ("LpStatusNotSolved", "LpSolutionNoSolutionFound"),
}


class FromPulp(Translation):
    def __init__(self, problem: Any) -> None:
        super().__init__()
        self._problem = problem
        if problem.has_sos() if _HAS_VIEWS else problem.sos1 or problem.sos2:
            raise not_linear("a special ordered set")
        if problem.sense not in (pulp.LpMinimize, pulp.LpMaximize):
            raise distbb.InputError(f"solve_model: the sense {problem.sense!r} is neither LpMinimize nor LpMaximize")
        for variable in problem.variables():
            self._position_of(variable)
        objective = pulp.lpSum([problem.objective])
        self._set_objective(self._terms(objective), objective.constant, problem.sense == pulp.LpMaximize)
        self._unclaimed: dict[Hashable, list[Hashable]] = defaultdict(list)
        self._claimed: dict[int, tuple[Any, Hashable]] = {}
        rows = problem.constraints() if callable(problem.constraints) else problem.constraints.values()
        for number, row in enumerate(rows, 1):
            self._add_row(_key(row), row.name or f"_C{number}", self._terms(row), row.getLb(), row.getUb())
            if _HAS_VIEWS:
                self._unclaimed[_content(row)].append(_key(row))

    def key_of(self, constraint: Any) -> Hashable | None:
        """An expression counts too: it is no container of constraints. PuLP 4 keeps a copy of one that is added."""
        by_columns: Any = getattr(pulp, "LpConstraintVar", ())  # a row of a model that is built by columns
        if isinstance(constraint, by_columns):
            constraint = constraint.constraint
        if not isinstance(constraint, pulp.LpAffineExpression):
            return _key(constraint) if isinstance(constraint, pulp.LpConstraint) else None
        if _HAS_VIEWS and id(constraint) not in self._claimed and (equals := self._unclaimed[_content(constraint)]):
            self._claimed[id(constraint)] = constraint, equals.pop(0)  # held, so that no other object gets its id
        return self._claimed[id(constraint)][1] if id(constraint) in self._claimed else id(constraint)

    def assign(self, result: distbb.Result) -> None:
        if hasattr(self._problem, "assignStatus"):
            self._problem.assignStatus(*(getattr(pulp, name) for name in _STATUSES[result.status]))
        for name, variable in self.variables.items():
            variable.varValue = None if result.solution is None else float(result.solution["values"].get(name, 0))

    def _position_of(self, variable: Any) -> int | None:
        """Before version 4, a problem does not know a variable that is in none of its rows."""
        if not isinstance(variable, pulp.LpVariable):
            return None
        if (key := _key(variable)) not in self._positions:
            self._add_variable(key, variable, variable.name, *_domain(variable))
        return self._positions[key]

    def _terms(self, expression: Any) -> list[tuple[int, Any]]:
        return [(self._positions[_key(variable)], weight) for variable, weight in expression.items()]


def _domain(variable: Any) -> tuple[Any, Any, bool]:
    """The limits, and whether the variable is integer. PuLP turns "Binary" into these only in its constructor."""
    lower, upper, category = variable.lowBound, variable.upBound, variable.cat
    if category == pulp.LpBinary:
        return 0 if lower is None else max(lower, 0), 1 if upper is None else min(upper, 1), True
    if category != pulp.LpInteger and str(category or pulp.LpContinuous).capitalize() != pulp.LpContinuous:
        raise distbb.InputError(
            f"solve_model: variable '{variable.name}' has the category {category!r}, which PuLP would take for "
            "continuous; it should be 'Continuous', 'Integer' or 'Binary'"
        )
    return lower, upper, category == pulp.LpInteger


def _key(item: Any) -> Hashable:
    return (item.id, item.name) if _HAS_VIEWS else id(item)


def _content(row: Any) -> Hashable:
    return frozenset((_key(variable), weight) for variable, weight in row.items() if weight), row.sense, row.constant
