"""A concrete Pyomo model: its active parts, with fixed variables and parameters at their present values."""

import math
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pyomo import core
from pyomo.core.expr import identify_variables
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.constraint import IConstraint
from pyomo.core.kernel.objective import IObjective
from pyomo.core.kernel.suffix import ISuffix
from pyomo.core.kernel.variable import IVariable
from pyomo.repn import generate_standard_repn

import distbb

from .check import TOLERANCE
from .translation import Translation, not_linear

_UNDISCRETISED = {"DerivativeVar", "Integral"}  # discretising turns these into plain variables and expressions


class FromPyomo(Translation):
    _VARIABLE, _CONSTRAINT, _OBJECTIVE, _BLOCK, _SUFFIX = (
        core.Var,
        core.Constraint,
        core.Objective,
        core.Block,
        core.Suffix,
    )

    def __init__(self, model: Any) -> None:
        super().__init__()
        self._refuse_other_parts(model)
        objectives = list(self._components(model, self._OBJECTIVE))
        if len(objectives) > 1:
            raise distbb.InputError(f"solve_model: '{objectives[0].name}' and '{objectives[1].name}' are both active")
        for objective in objectives:
            with _evaluating("the objective", objective):
                self._set_objective(*self._linear(objective.expr, "the objective"), objective.sense == core.maximize)
        for row in self._components(model, self._CONSTRAINT):
            name = row.name
            with _evaluating(place := f"constraint '{name}'", row):
                terms, constant = self._linear(row.body, place)
                lower, upper = (None if side is None else side - constant for side in (row.lb, row.ub))
                self._add_row(id(row), name, terms, lower, upper)
        for variable in self._components(model, self._VARIABLE, active=None):
            if variable.fixed and variable.value is not None and id(variable) not in self._positions:
                self._add_fixed(variable)
        for variable in self._components(model, self._VARIABLE):
            # One that is in no expression matters only if it can take no value.
            if not variable.fixed and id(variable) not in self._positions and _is_crossed(variable):
                self._position(variable)

    def key_of(self, constraint: Any) -> Hashable | None:
        is_one = getattr(constraint, "ctype", None) is self._CONSTRAINT and self._members(constraint) is None
        return id(constraint) if is_one and constraint.active else None

    def parts_of(self, item: Any) -> Iterable[Any] | None:
        """An indexed constraint or a Pyomo block stands for its active constraints."""
        if (kind := getattr(item, "ctype", None)) is None:
            return super().parts_of(item)
        if kind not in (self._CONSTRAINT, self._BLOCK):
            return None
        if (members := self._members(item)) is not None:
            return list(members)
        return list(self._components(item, self._CONSTRAINT)) if kind is self._BLOCK else []

    def assign(self, result: distbb.Result) -> None:
        for name, variable in self.variables.items() if result.solution is not None else ():
            if not variable.fixed:
                variable.set_value(result.solution["values"].get(name, 0), skip_validation=True)

    def _components(self, block: Any, kind: type, active: bool | None = True) -> Iterable[Any]:
        """Those of the block and of the blocks within it, one by one."""
        if not block.parent_component().is_constructed():
            raise distbb.InputError("solve_model: this Pyomo model is abstract; give it create_instance's result")
        each = block.component_objects if kind is core.Suffix else block.component_data_objects
        return each(kind, active=active)  # type: ignore[no-any-return]

    def _members(self, component: Any) -> Iterable[Any] | None:
        """None unless it is a container."""
        return component.values() if component.is_indexed() else None

    def _may_constrain(self, kind: type) -> bool:
        return issubclass(kind, core.base.component.ActiveComponent) or kind.__name__ in _UNDISCRETISED

    def _refuse_other_parts(self, model: Any) -> None:
        for suffix in self._components(model, self._SUFFIX):
            if suffix.local_name == "sosno" and any(suffix.values()):
                raise not_linear(f"the special ordered set of the suffix '{suffix.name}'")
        known = {self._VARIABLE, self._CONSTRAINT, self._OBJECTIVE, self._BLOCK, self._SUFFIX}
        for kind in sorted(model.collect_ctypes(active=True) - known, key=lambda kind: kind.__name__):
            for part in self._components(model, kind) if self._may_constrain(kind) else ():
                raise not_linear(f"'{part.name}' ({kind.__name__})")

    def _linear(self, expression: Any, what: str) -> tuple[list[tuple[int, Any]], Any]:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise not_linear(what)
        return list(zip(map(self._position, form.linear_vars), form.linear_coefs, strict=True)), form.constant

    def _position_of(self, variable: Any) -> int | None:
        if getattr(variable, "ctype", None) is not self._VARIABLE or self._members(variable) is not None:
            return None
        return self._positions.get(id(variable)) if variable.fixed else self._position(variable)

    def _position(self, variable: Any) -> int:
        if id(variable) in self._positions:
            return self._positions[id(variable)]
        name = str(variable.name)
        if variable.ctype is not self._VARIABLE:
            raise not_linear(f"'{name}' ({variable.ctype.__name__})")
        if not (variable.is_integer() or variable.is_continuous()):
            raise not_linear(f"the domain of '{name}'")
        with _evaluating(f"a limit of variable '{name}'"):
            lower, upper = variable.bounds
        return self._add_variable(id(variable), variable, name, lower, upper, variable.is_integer())

    def _add_fixed(self, variable: Any) -> None:
        """Outside the domain, some of Pyomo's solvers take the value, and others call the model infeasible."""
        name, value = variable.name, variable.value
        self._add_variable(id(variable), variable, name, value, value, False)
        lower, upper = _limits(variable)
        slack = 10 * TOLERANCE * max(1.0, abs(value))  # the value may be another solver's
        is_whole = abs(value - round(value)) <= slack
        if variable.is_integer() or variable.is_continuous():
            fits = is_whole or variable.is_continuous()
        else:
            fits = value in variable.domain or (is_whole and round(value) in variable.domain)
        if not (fits and lower - slack <= value <= upper + slack):
            cause = f"its limits, {lower:g} to {upper:g}" if fits else "its domain"
            raise distbb.InputError(f"solve_model: variable '{name}' is fixed at {value}, which is outside {cause}")


class FromPyomoKernel(FromPyomo):
    """A model of `pyomo.kernel`."""

    _VARIABLE, _CONSTRAINT, _OBJECTIVE, _BLOCK, _SUFFIX = IVariable, IConstraint, IObjective, IBlock, ISuffix

    def _components(self, block: Any, kind: type, active: bool | None = True) -> Iterable[Any]:
        return block.components(ctype=kind, active=active)  # type: ignore[no-any-return]

    def _members(self, component: Any) -> Iterable[Any] | None:
        return component.children() if hasattr(component, "children") and not isinstance(component, IBlock) else None

    def _may_constrain(self, kind: type) -> bool:
        return kind.__name__ not in ("IParameter", "IExpression")


def _limits(variable: Any) -> tuple[float, float]:
    """For a variable that no solver gets, so that its limits need have no values."""
    lower = upper = None
    with suppress(ValueError):
        lower, upper = variable.bounds
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)


def _is_crossed(variable: Any) -> bool:
    lower, upper = _limits(variable)
    return lower > upper or (variable.is_integer() and math.isfinite(lower) and math.ceil(lower) > upper)


@contextmanager
def _evaluating(place: str, component: Any = None) -> Iterator[None]:
    """Pyomo's errors about a missing value name neither the place nor, for a fixed variable, the cause."""
    try:
        yield
    except distbb.InputError:
        raise
    except (ArithmeticError, AttributeError, TypeError, ValueError) as error:
        cause = " ".join(str(error).split())
        for variable in identify_variables(getattr(component, "expr", None)):
            if variable.fixed and variable.value is None:
                cause = f"variable '{variable.name}' is fixed, but has no value"
        raise distbb.InputError(f"solve_model: {place} cannot be evaluated: {cause}") from error
