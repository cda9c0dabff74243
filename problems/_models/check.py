"""Checks a solution against the original model, with SCIP's tolerance."""

import math

import distbb

from .fields import Model

TOLERANCE = 1e-6
TERM_NOISE = 1e-14
"""A row may also be off by this share of its terms: where huge ones cancel, no floating-point number does better."""


def check(instance: Model, values: dict[str, float]) -> float:
    if unknown := values.keys() - {variable.name for variable in instance.variables}:
        raise distbb.Infeasible(f"the model has no variable '{min(unknown)}'")
    point = [values.get(variable.name, 0.0) for variable in instance.variables]
    for variable, value in zip(instance.variables, point, strict=True):
        require(f"variable '{variable.name}'", value, variable.lower, variable.upper)
        if variable.integer and abs(value - round(value)) > TOLERANCE:
            raise distbb.Infeasible(f"variable '{variable.name}' is {value}, not a whole number")
    for row in instance.rows:
        terms = [weight * point[index] for weight, index in zip(row.coefficients, row.variables, strict=True)]
        require(f"row '{row.name}'", math.fsum(terms), row.lower, row.upper, TERM_NOISE * math.fsum(map(abs, terms)))
    return objective(instance, values)


def objective(instance: Model, values: dict[str, float]) -> float:
    costs = (variable.cost * values.get(variable.name, 0.0) for variable in instance.variables)
    return math.fsum([instance.offset, *costs])


def require(name: str, value: float, lower: float | None, upper: float | None, noise: float = 0.0) -> None:
    if lower is not None and value < lower - noise - TOLERANCE * max(1.0, abs(lower), abs(value)):
        raise distbb.Infeasible(f"{name} is {value:.10g}, below {lower:.10g}")
    if upper is not None and value > upper + noise + TOLERANCE * max(1.0, abs(upper), abs(value)):
        raise distbb.Infeasible(f"{name} is {value:.10g}, above {upper:.10g}")
