"""A MILP with its rows assigned to blocks, its options, and its solution."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

import distbb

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
    block: Index | None = None
    """A block that holds the variable even if none of that block's rows does."""
    shared: bool = False
    """Whether it stays in the master even if a single block holds it."""


class Row(distbb.Fields):
    name: str = ""
    variables: list[Index]
    coefficients: list[Number]
    lower: float | None = None
    upper: float | None = None
    block: Index | None = None


class Instance(distbb.Fields):
    sense: Literal["min", "max"] = Field("min", description="From the model")
    offset: Number = Field(0.0, description="The objective's constant")
    variables: list[Variable] = Field(
        min_length=1, max_length=MAX_SIZE, description="Each has name, cost, lower, upper (null for none), integer"
    )
    rows: list[Row] = Field(
        max_length=MAX_SIZE, description="Each has variables, coefficients, lower, upper, block (null: the master)"
    )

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


class Options(distbb.Fields):
    decomposition: str | None = Field(
        default=None,
        description="A .dec, .blk or .block file, or auto. Default: the one beside the model, or else auto",
    )
    compact_share: float = Field(
        default=0.3, ge=0, lt=1, description="SCIP's first share of the time, on the whole model; 0 for none"
    )


class Solution(distbb.Fields):
    values: dict[str, float] = Field(description="The model's non-zero variables, by name")
