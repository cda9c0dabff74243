"""A MILP whose variables and rows each belong to the leader or to the follower, and its options."""

from typing import Literal, Self

from pydantic import Field, model_validator

from .._models import fields
from .._models.fields import MAX_SIZE, ModelOptions, Number


class Variable(fields.Variable):
    follower_cost: Number | None = None
    """None for a variable of the leader."""


class Row(fields.Constraint):
    follower: bool = False


class Instance(fields.Model):
    variables: list[Variable] = Field(
        min_length=1,
        max_length=MAX_SIZE,
        description="Each has name, cost, lower, upper (null for none), integer; the follower's have a follower_cost",
    )
    rows: list[Row] = Field(
        max_length=MAX_SIZE, description="Each has variables, coefficients, lower, upper, and follower (true or false)"
    )
    follower_sense: Literal["min", "max"] = Field(default="min", description="From the .aux file")
    mode: Literal["optimistic", "pessimistic"] = Field(
        default="optimistic", description="Which of the follower's optimal replies counts: the best, or the worst"
    )

    @model_validator(mode="after")
    def _is_supported(self) -> Self:
        from .levels import Levels

        Levels.of(vars(self)).require_support([each.name for each in self.variables], self.mode == "pessimistic")
        return self


class Options(ModelOptions):
    aux: str | None = Field(
        default=None, description="The follower's file. Default: STEM.aux, STEM.txt, or the one that names the model"
    )
