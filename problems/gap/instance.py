"""The data, the options and the solution."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

import distbb

MAX_AGENTS = 1_000
MAX_JOBS = 10_000
MAX_PAIRS = 1_000_000
MAX_COST = 10**9  # keeps every total exact in floating point
MAX_USE = 10**14  # keeps every load within 64 bits
MAX_CAPACITY = 10**18


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"should be a whole number, but is {value}")
    return value


_Whole = Annotated[int, BeforeValidator(_not_boolean)]


def size_error(agents: int, jobs: int) -> str | None:
    """Why an instance cannot have these dimensions, if it cannot."""
    if not 1 <= agents <= MAX_AGENTS:
        return f"the number of agents should be from 1 to {MAX_AGENTS}, but is {agents}"
    if not 1 <= jobs <= MAX_JOBS:
        return f"the number of jobs should be from 1 to {MAX_JOBS}, but is {jobs}"
    if agents * jobs > MAX_PAIRS:
        return f"{agents} agents and {jobs} jobs make more than the limit of {MAX_PAIRS} pairs"
    return None


class Instance(distbb.Fields):
    """Tables have a row per agent and a column per job."""

    cost: list[list[Annotated[_Whole, Field(ge=-MAX_COST, le=MAX_COST)]]] = Field(
        description="The cost, or the profit, of each agent doing each job", json_schema_extra={"maxValues": MAX_PAIRS}
    )
    use: list[list[Annotated[_Whole, Field(ge=0, le=MAX_USE)]]] = Field(
        description="How much of each agent's capacity each job takes", json_schema_extra={"maxValues": MAX_PAIRS}
    )
    capacity: list[Annotated[_Whole, Field(ge=0, le=MAX_CAPACITY)]] = Field(
        description="Each agent's capacity", json_schema_extra={"maxValues": MAX_AGENTS}
    )

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        agents, jobs = len(self.cost), len(self.cost[0]) if self.cost else 0
        if cause := size_error(agents, jobs):
            raise ValueError(f"cost: {cause}")
        for name, rows in (("use", self.use), ("capacity", self.capacity)):
            if len(rows) != agents:
                raise ValueError(f"{name}: has {len(rows)} entries, but cost has {agents} agents")
        for name, table in (("cost", self.cost), ("use", self.use)):
            for agent, row in enumerate(table):
                if len(row) != jobs:
                    raise ValueError(f"{name}[{agent}]: has {len(row)} entries, but cost[0] has {jobs} jobs")
        return self


class Options(distbb.Fields):
    """What an OR-Library file leaves unsaid."""

    index: _Whole = Field(default=1, ge=1, description="Which instance of the file, counting from 1")
    sense: Literal["min", "max"] = Field(default="min", description="min for costs, max for profits")


class Solution(distbb.Fields):
    """An assignment."""

    agent: list[_Whole] = Field(description="Each job's agent, counting from 0")
