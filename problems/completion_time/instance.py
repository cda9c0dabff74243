"""The data of an instance, the options and the shape of a schedule."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

import distbb

MAX_JOBS = 2000
MAX_MACHINES = 1000
MAX_COST = 10**15  # keeps every total exact in floating point

Weight = Annotated[int, Field(ge=0, le=10**9, strict=True)]
Mode = Literal["optimistic", "pessimistic"]


class Instance(distbb.Fields):
    mode: Mode = Field(description="optimistic if the follower's ties go the leader's way, else pessimistic")
    machines: int = Field(ge=1, le=MAX_MACHINES, strict=True, description="number of identical machines")
    processing: list[Annotated[Weight, Field(ge=1)]] = Field(
        min_length=1, max_length=MAX_JOBS, description="each job's time, a whole number"
    )
    leader_weight: list[Weight] = Field(description="the weight of its completion time to the leader")
    follower_weight: list[Weight] = Field(description="and to the follower")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("leader_weight", "follower_weight"):
            if (count := len(getattr(self, name))) != len(self.processing):
                raise ValueError(f"{name}: has {count} entries, but processing has {len(self.processing)} jobs")
        if sum(self.processing) * sum(self.leader_weight) > MAX_COST:
            raise ValueError(f"leader_weight: its sum times that of processing is over the limit of {MAX_COST:.0e}")
        return self


class Options(distbb.Fields):
    """There are none."""


class Solution(distbb.Fields):
    machines: list[list[StrictInt]] = Field(description="each machine's jobs, in the order run")
