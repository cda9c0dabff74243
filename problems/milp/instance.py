"""A MILP and its options."""

from pydantic import Field

from .._models.fields import MAX_SIZE, Constraint, Model, ModelOptions, Variable


class Instance(Model):
    variables: list[Variable] = Field(
        min_length=1, max_length=MAX_SIZE, description="Each has name, cost, lower, upper (null for none), integer"
    )
    rows: list[Constraint] = Field(max_length=MAX_SIZE, description="Each has variables, coefficients, lower, upper")


class Options(ModelOptions):
    pass
