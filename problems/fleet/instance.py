"""The data of an instance, the options and the shape of a schedule."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

import distbb

MAX_PERIODS = 1000
MAX_PLANES = 2000
MAX_PAIRS = 250_000
MAX_STATES = 50_000_000
"""Of all the planes' dynamic programmes together."""

Amount = Annotated[float, Field(ge=0, le=1e9, strict=True)]
Life = Annotated[int, Field(ge=0, le=10**9, strict=True)]


class Plane(distbb.Fields):
    life: Life
    wear: Life
    gain: Life
    downtime: int = Field(ge=1, le=10**9, strict=True)
    capacity: Amount = 1.0

    def in_units(self, min_life: int, periods: int) -> tuple[int, int, int, int]:
        """Its spare life, wear and gain in their largest common unit, and the most spare life that can be of use."""
        unit = math.gcd(self.wear, self.gain) or 1
        spare, wear, gain = (self.life - min_life) // unit, self.wear // unit, self.gain // unit
        most = min(wear * periods, spare + gain * (periods // self.downtime))
        return min(spare, most), wear, gain, most


class Instance(distbb.Fields):
    demand: list[Amount] = Field(min_length=1, max_length=MAX_PERIODS, description="the capacity wanted in each period")
    shortage_cost: Amount | list[Amount] = Field(description="of a unit short: a number, or a list by period")
    surplus_cost: Amount | list[Amount] = Field(description="of a unit too many")
    min_life: Life = Field(description="no plane's life may fall below it")
    planes: list[Plane] = Field(
        min_length=1, max_length=MAX_PLANES, description="each has life, wear, gain, downtime, and capacity (1)"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        periods = len(self.demand)
        check_size(len(self.planes), periods)
        for name, costs in zip(("shortage_cost", "surplus_cost"), self.costs(), strict=True):
            if len(costs) != periods:
                raise ValueError(f"{name}: has {len(costs)} entries, but demand has {periods} periods")
        states = 0
        for index, plane in enumerate(self.planes):
            if plane.life < self.min_life:
                raise ValueError(f"planes[{index}].life: is {plane.life}, below min_life")
            if (states := states + periods * plane.in_units(self.min_life, periods)[-1]) > MAX_STATES:
                raise ValueError(f"planes[{index}]: the lives × periods pass the limit of {MAX_STATES:,}; round them")
        return self

    def costs(self) -> list[list[float]]:
        """The shortage and the surplus costs, by period."""
        given = self.shortage_cost, self.surplus_cost
        return [cost if isinstance(cost, list) else [cost] * len(self.demand) for cost in given]


def check_size(planes: int, periods: int) -> None:
    if planes * periods > MAX_PAIRS:
        raise ValueError(f"planes: {planes} planes × {periods} periods is over the limit of {MAX_PAIRS:,}")


class Options(distbb.Fields):
    method: Literal["bundle", "convex", "subgradient", "volume"] = Field(
        "bundle", description="the dual method: bundle, convex (the source's), subgradient or volume"
    )


class Solution(distbb.Fields):
    work: list[list[StrictInt]] = Field(description="the periods in which each plane works")
    maintenance: list[list[StrictInt]] = Field(description="the periods in which its maintenance starts")
