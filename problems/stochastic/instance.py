"""A stochastic program: a core model with two stages, and each scenario's changes to it."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

import distbb

from .._models import fields
from .._models.fields import MAX_SIZE, Index, Model, ModelOptions, Number

MAX_SCENARIOS = 100_000
NO_LIMIT = 1e20
PROBABILITY_TOLERANCE = 1e-3
MAX_PROBABILITY = 1 + PROBABILITY_TOLERANCE

Method = Literal["auto", "benders", "tenders", "dual", "extensive"]


class Variable(fields.Variable):
    stage: Literal[1, 2]


class Constraint(fields.Constraint):
    stage: Literal[1, 2]


class Entry(distbb.Fields):
    """A number that scenarios change: a variable's cost, its coefficient in a row, or with `side` a limit of either."""

    row: Index | None = None
    variable: Index | None = None
    side: Literal["lower", "upper"] | None = None


class Scenario(distbb.Fields):
    name: str = ""
    probability: Annotated[float, Field(ge=0, le=MAX_PROBABILITY)]
    entries: list[Index] = Field(default=[])
    values: list[float] = Field(default=[])
    offset: Number = 0.0


class FirstStage(Model):
    variables: Sequence[fields.Variable]
    rows: Sequence[fields.Constraint]


class Instance(Model):
    variables: list[Variable] = Field(
        min_length=1, max_length=MAX_SIZE, description="Each has name, stage, cost, lower, upper, integer"
    )
    rows: list[Constraint] = Field(
        max_length=MAX_SIZE, description="Each has stage, variables, coefficients, lower, upper"
    )
    entries: list[Entry] = Field(default=[], description="The random numbers. Each has some of row, variable, side")
    scenarios: list[Scenario] = Field(
        min_length=1, max_length=MAX_SCENARIOS, description="Each has probability, and entries with their values"
    )
    sample: int | None = Field(default=None, description="If the scenarios are a sample: the number of draws")

    @model_validator(mode="after")
    def _has_two_stages(self) -> Self:
        if all(variable.stage == 2 for variable in self.variables):
            raise ValueError("variables: none is of the first stage")
        for index, row in enumerate(self.rows):
            for variable in (self.variables[at] for at in row.variables) if row.stage == 1 else ():
                if variable.stage == 2:
                    raise ValueError(f"rows[{index}]: is of the first stage, but '{variable.name}' is of the second")
        for index, entry in enumerate(self.entries):
            if cause := self._fault(entry):
                raise ValueError(f"entries[{index}]: {cause}")
        if len({(entry.row, entry.variable, entry.side) for entry in self.entries}) < len(self.entries):
            raise ValueError("entries: one is listed twice")
        sides = [entry.side for entry in self.entries]
        for index, scenario in enumerate(self.scenarios):
            if cause := _scenario_fault(scenario, sides):
                raise ValueError(f"scenarios[{index}]: {cause}")
        if not is_one(total := math.fsum(scenario.probability for scenario in self.scenarios)):
            raise ValueError(f"scenarios: the probabilities add up to {total:.6g}, not to 1")
        return self

    def _fault(self, entry: Entry) -> str | None:
        row, variable = entry.row, entry.variable
        if (row is None) == (variable is None) if entry.side else variable is None:
            return "should have a variable, a variable and a row, or one of them and a side"
        if (row or 0) >= max(1, len(self.rows)) or (row is not None and not self.rows):
            return f"there is no row {row}"
        if (variable or 0) >= len(self.variables):
            return f"there is no variable {variable}"
        owner = self.variables[variable or 0] if row is None else self.rows[row]
        return f"'{owner.name}' is of the first stage, which cannot be random" if owner.stage == 1 else None


def _scenario_fault(scenario: Scenario, sides: Sequence[str | None]) -> str | None:
    entries, values = scenario.entries, scenario.values
    if len(entries) != len(values):
        return f"has {len(entries)} entries, {len(values)} values"
    if max(entries, default=-1) >= len(sides):
        return f"there is no entry {max(entries)}"
    if len(set(entries)) < len(entries):
        return "has an entry twice"
    for entry, value in zip(entries, values, strict=True) if max(map(abs, values), default=0) >= 1e15 else ():
        if not is_allowed(sides[entry], value):
            return f"the value {value:g} of entry {entry} is too large"
    return None


def is_allowed(side: str | None, value: float) -> bool:
    """A limit from 1e20 on is none."""
    return abs(value) < 1e15 if side is None else (value < NO_LIMIT if side == "lower" else value > -NO_LIMIT)


def is_one(total: float) -> bool:
    return abs(total - 1) <= PROBABILITY_TOLERANCE * (1 + 1e-9)


def first_stage(instance: Instance) -> FirstStage:
    """Its constant is the program's, with the scenarios' expected one."""
    kept = [index for index, variable in enumerate(instance.variables) if variable.stage == 1]
    places = {index: place for place, index in enumerate(kept)}
    rows = [row for row in instance.rows if row.stage == 1]
    return FirstStage.model_construct(
        sense=instance.sense,
        offset=math.fsum([instance.offset, *(each.probability * each.offset for each in instance.scenarios)]),
        variables=[instance.variables[index] for index in kept],
        rows=[row.model_copy(update={"variables": [places[index] for index in row.variables]}) for row in rows],
    )


class Options(ModelOptions):
    method: Method = Field(default="auto", description="auto, benders, tenders, dual or extensive")
    sample: int | None = Field(
        default=None, ge=1, le=MAX_SCENARIOS, description="Solve this many draws from the scenarios of SMPS files"
    )
    sample_seed: int = Field(default=0, ge=0, description="The seed of those draws")
