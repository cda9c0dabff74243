"""The data of an instance, the options and the shape of a plan."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

import distbb

MAX_PERIODS = 500

Amount = Annotated[float, Field(ge=0, le=1e9, strict=True)]
Rate = Amount | list[Amount]


class Rates(NamedTuple):
    """A player's costs, by period."""

    setup: list[float]
    unit: list[float]
    holding: list[float]
    backlog: list[float]


class Costs(distbb.Fields):
    setup: Rate
    unit: Rate
    holding: Rate
    backlog: Rate

    def by_period(self, periods: int) -> Rates:
        given = (getattr(self, name) for name in Rates._fields)
        return Rates(*(rate if isinstance(rate, list) else [rate] * periods for rate in given))


class Instance(distbb.Fields):
    demand: list[Amount] = Field(min_length=1, max_length=MAX_PERIODS, description="the buyer's demand in each period")
    leader: Costs = Field(description="the buyer's setup, unit, holding and backlog costs: numbers or lists by period")
    follower: Costs = Field(description="the supplier's; it pays its backlog cost to the buyer")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        periods = len(self.demand)
        for player in ("leader", "follower"):
            for name, rate in getattr(self, player).by_period(periods)._asdict().items():
                if len(rate) != periods:
                    raise ValueError(f"{player}.{name}: has {len(rate)} entries, but demand has {periods} periods")
        rates = self.follower.by_period(periods)
        for period in range(periods - 1):
            if rates.holding[period] + rates.backlog[period] <= 0:
                raise ValueError(f"follower.holding[{period}]: holding + backlog should be positive, but is 0")
        return self


class Options(distbb.Fields):
    lookahead: int = Field(
        5, ge=1, le=100, strict=True, description="the follower's set-ups that each suffix bound looks ahead"
    )
    formulation: Literal["mip1", "mip2"] = Field("mip1", description="for export: the source's model")
    bounds: bool = Field(True, description="for export: add the source's bounds (B)")
    cuts: bool = Field(True, description="for export: add the source's cuts (C) to mip1")


class Solution(distbb.Fields):
    requests: list[float] = Field(description="what the buyer asks for in each period")
    deliveries: list[float] = Field(description="what it receives")
    production: list[float] = Field(description="what the supplier makes")
