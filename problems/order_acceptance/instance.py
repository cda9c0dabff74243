"""The data of an instance, the options and the shape of a sequence."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

import distbb

MAX_JOBS = 20_000

Weight = Annotated[int, Field(ge=0, le=10**9, strict=True)]
Mode = Literal["optimistic", "pessimistic"]


class Instance(distbb.Fields):
    mode: Mode = Field(description="optimistic: on time in some best order of the follower; pessimistic: in all")
    processing: list[Annotated[int, Field(ge=1, le=10**12, strict=True)]] = Field(
        min_length=1, max_length=MAX_JOBS, description="each job's time, a whole number"
    )
    due: list[Annotated[int, Field(ge=0, le=10**17, strict=True)]] = Field(description="its due date")
    leader_weight: list[Weight] = Field(description="what accepting it is worth")
    follower_weight: list[Weight] = Field(description="the weight of its completion time to the follower")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("due", "leader_weight", "follower_weight"):
            if (count := len(getattr(self, name))) != len(self.processing):
                raise ValueError(f"{name}: has {count} entries, but processing has {len(self.processing)} jobs")
        return self


class Options(distbb.Fields):
    table_cells: int = Field(
        2_000_000_000, ge=0, le=10**11, strict=True, description="the largest exact table, in bits; past it, branch"
    )


class Solution(distbb.Fields):
    sequence: list[StrictInt] = Field(description="the accepted jobs, in the order run")
