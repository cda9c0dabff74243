"""The data of an instance, the solver's options and the shape of a schedule."""

import math
from itertools import combinations
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

import distbb

MAX_NODES = 100
MAX_DECADES = 60
"""A link's least power lies within this many powers of ten of 1, so that products of gains never overflow."""

Coordinate = Annotated[float, Field(ge=-1e12, le=1e12, strict=True)]


class Instance(distbb.Fields):
    """Sensors, their sink, the radio channel and the costs."""

    positions: list[tuple[Coordinate, Coordinate]] = Field(
        min_length=1, max_length=MAX_NODES, description="[x, y] of each node, the sink included"
    )
    sink: int = Field(ge=0, strict=True, description="the node that gathers the data, counted from 0")
    path_loss: float = Field(ge=0, le=20, strict=True, description="the gain is distance to the power of -path_loss")
    threshold: float = Field(ge=1e-9, le=1e9, strict=True, description="least signal to interference and noise ratio")
    noise: float = Field(ge=1e-30, le=1e30, strict=True, description="noise power at a receiver")
    max_power: float = Field(ge=0, le=1e30, strict=True, description="most power of a sender")
    slot_cost: float = Field(ge=0, le=1e9, strict=True, description="cost of each slot used")
    power_cost: float = Field(ge=0, le=1e30, strict=True, description="cost of a unit of power")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sink >= len(self.positions):
            raise ValueError(f"sink: node {self.sink} is not in 0..{len(self.positions) - 1}")
        if self.power_cost * self.max_power > 1e15:
            raise ValueError("power_cost: a sender at max_power would cost over the limit of 1e15")
        for (first, here), (second, there) in combinations(enumerate(self.positions), 2):
            if (distance := math.dist(here, there)) == 0:
                raise ValueError(f"positions[{second}]: is in the same place as node {first}")
            decades = math.log10(self.threshold * self.noise) + self.path_loss * math.log10(distance)
            if abs(decades) > MAX_DECADES:
                raise ValueError(
                    f"positions[{second}]: its link to node {first} needs a power of about 1e{decades:.0f}, "
                    f"outside the limits of 1e-{MAX_DECADES} and 1e{MAX_DECADES}"
                )
        return self


class Options(distbb.Fields):
    """How to solve."""

    pricer: Literal["enumeration", "scip"] = Field(
        "enumeration", description="the exact pricer: a compiled branch-and-bound, or a MILP in SCIP"
    )
    subset_senders: int = Field(
        14, ge=0, le=15, description="close a subtree by dynamic programming at this many open senders; 0 for never"
    )
    annealing: bool = Field(True, description="search for schedules by simulated annealing")


class Transmission(distbb.Fields):
    """One link of a slot."""

    sender: int = Field(strict=True, description="the node that sends")
    receiver: int = Field(strict=True, description="the node that it sends to")
    power: float = Field(strict=True, description="the power that it sends with")


class Solution(distbb.Fields):
    """A schedule."""

    slots: list[list[Transmission]] = Field(description="the transmissions of each slot, in order of time")
