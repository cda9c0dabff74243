"""A MILP as an instance's fields, with its options and its solution."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

import distbb
from distbb.milp.files.writers import WriterName

MAX_SIZE = 2_000_000
"""The most variables, and the most rows."""

Index = Annotated[int, Field(ge=0)]
Number = Annotated[float, Field(gt=-1e15, lt=1e15)]


class Variable(distbb.Fields):
    name: str
    cost: Number = 0.0
    lower: float | None = 0.0
    upper: float | None = None
    integer: bool = False


class Constraint(distbb.Fields):
    name: str = ""
    variables: list[Index]
    coefficients: list[Number]
    lower: float | None = None
    upper: float | None = None


class Model(distbb.Fields):
    """A kind adds `variables` and `rows`, with marks of its own on each."""

    sense: Literal["min", "max"] = Field(default="min", description="From the model")
    offset: Number = Field(default=0.0, description="The objective's constant")
    if TYPE_CHECKING:
        variables: Sequence[Variable]
        rows: Sequence[Constraint]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names: set[str] = set()
        for index, variable in enumerate(self.variables):
            if variable.name in names:
                raise ValueError(f"variables[{index}]: the name '{variable.name}' is used twice")
            names.add(variable.name)
        for index, row in enumerate(self.rows):
            if len(row.variables) != len(row.coefficients):
                raise ValueError(
                    f"rows[{index}]: has {len(row.variables)} variables, {len(row.coefficients)} coefficients"
                )
            if max(row.variables, default=0) >= len(self.variables):
                raise ValueError(f"rows[{index}].variables: there is no variable {max(row.variables)}")
        return self


class Solution(distbb.Fields):
    values: dict[str, float] = Field(description="The model's non-zero variables, by name")


class ModelOptions(distbb.Fields):
    """The options of every kind that reads MPS and LP files."""

    writer: WriterName | None = Field(
        default=None, description="The program whose habits to follow in the model's file. Default: the one it shows"
    )
