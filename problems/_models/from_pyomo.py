"""A concrete Pyomo model: its active parts, with fixed variables and parameters at their present values."""

from collections.abc import Hashable, Iterable
from typing import Any

from pyomo import core
from pyomo.repn import generate_standard_repn

import distbb

from .translation import Translation, not_linear

_HARMLESS = {"Block", "Constraint", "Objective", "Suffix"}


class FromPyomo(Translation):
    def __init__(self, model: Any) -> None:
        super().__init__()
        if not model.is_constructed():
            raise distbb.InputError("solve_model: this Pyomo model is abstract; give it create_instance's result")
        for kind in model.collect_ctypes(active=True):
            if issubclass(kind, core.base.component.ActiveComponent) and kind.__name__ not in _HARMLESS:
                for part in model.component_data_objects(kind, active=True):
                    raise not_linear(f"'{part.name}' ({kind.__name__})")
        objectives = list(model.component_data_objects(core.Objective, active=True))
        if len(objectives) > 1:
            raise distbb.InputError(f"solve_model: '{objectives[0].name}' and '{objectives[1].name}' are both active")
        for objective in objectives:
            self._set_objective(*self._linear(objective.expr, "the objective"), objective.sense == core.maximize)
        for row in model.component_data_objects(core.Constraint, active=True):
            terms, constant = self._linear(row.body, f"constraint '{row.name}'")
            lower, upper = (None if side is None else side - constant for side in (row.lb, row.ub))
            self._add_row(id(row), row.name, terms, lower, upper)
        for variable in model.component_data_objects(core.Var):
            if variable.fixed and variable.value is not None and id(variable) not in self._positions:
                self._add_variable(id(variable), variable, variable.name, variable.value, variable.value, False)

    def key_of(self, constraint: Any) -> Hashable | None:
        is_one = getattr(constraint, "ctype", None) is core.Constraint and not constraint.is_indexed()
        return id(constraint) if is_one and constraint.active else None

    def parts_of(self, item: Any) -> Iterable[Any] | None:
        """An indexed constraint or a Pyomo block stands for its active constraints."""
        if (kind := getattr(item, "ctype", None)) is None:
            return super().parts_of(item)
        if kind not in (core.Constraint, core.Block):
            return None
        if item.is_indexed():
            return list(item.values())
        return list(item.component_data_objects(core.Constraint, active=True)) if kind is core.Block else []

    def assign(self, result: distbb.Result) -> None:
        for name, variable in self.variables.items() if result.solution is not None else ():
            if not variable.fixed:
                variable.set_value(result.solution["values"].get(name, 0), skip_validation=True)

    def _linear(self, expression: Any, what: str) -> tuple[list[tuple[int, Any]], Any]:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise not_linear(what)
        return list(zip(map(self._position, form.linear_vars), form.linear_coefs, strict=True)), form.constant

    def _position_of(self, variable: Any) -> int | None:
        if getattr(variable, "ctype", None) is not core.Var or variable.is_indexed():
            return None
        return self._positions.get(id(variable)) if variable.fixed else self._position(variable)

    def _position(self, variable: Any) -> int:
        if id(variable) in self._positions:
            return self._positions[id(variable)]
        if not (variable.is_integer() or variable.is_continuous()):
            raise not_linear(f"the domain of '{variable.name}'")
        lower, upper = variable.bounds
        return self._add_variable(id(variable), variable, variable.name, lower, upper, variable.is_integer())
