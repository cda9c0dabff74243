"""The data of an instance, the options and the shape of an allocation."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

import distbb

MAX_SUBCARRIERS = 2048
MAX_USERS = 128

Level = Annotated[float, Field(ge=1e-30, le=1e12, strict=True)]
Bandwidth = Annotated[float, Field(ge=1e-9, le=1e12, strict=True)]


class Instance(distbb.Fields):
    bandwidth: Bandwidth | list[Bandwidth] = Field(description="a number, or a list by subcarrier")
    noise: list[Level] = Field(min_length=1, max_length=MAX_SUBCARRIERS, description="each subcarrier's noise power")
    power: Level = Field(description="the budget")
    demand: list[Annotated[float, Field(ge=0, le=1e18, strict=True)]] = Field(
        min_length=1, max_length=MAX_USERS, description="each user's least rate"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.bandwidths) != len(self.noise):
            raise ValueError(f"bandwidth: has {len(self.bandwidths)} entries, but noise has {len(self.noise)}")
        if self.power < 1e-6 * min(self.noise):
            raise ValueError("power: is under a millionth of the least noise, where rates cannot be resolved")
        return self

    @property
    def bandwidths(self) -> list[float]:
        return self.bandwidth if isinstance(self.bandwidth, list) else [self.bandwidth] * len(self.noise)


class Options(distbb.Fields):
    method: Literal["search", "outer-approximation"] = Field(
        "search", description="search, or the source's outer-approximation with SCIP"
    )


class Solution(distbb.Fields):
    user: list[StrictInt] = Field(description="each subcarrier's user")
    power: list[float] = Field(description="its power")
