"""Random programs: integer packing after DeNegre (2011), and knapsack interdiction after Caprara and others (2016)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from pydantic import Field

import distbb

from .instance import Instance, Row, Variable

if TYPE_CHECKING:
    import numpy as np


class Settings(distbb.Fields):
    """What to generate."""

    type: Literal["packing", "interdiction"] = Field(
        default="packing", description="packing: both levels use the same resources; interdiction: of a knapsack"
    )
    variables: int = Field(default=8, ge=1, le=1000, description="The number at each level")
    rows: int = Field(default=10, ge=1, le=1000, description="The number of resources, in a packing")
    mode: Literal["optimistic", "pessimistic"] = Field(default="optimistic", description="As in the instance")


def generate(settings: Settings, rng: np.random.Generator) -> Instance:
    size = settings.variables
    everything = [*range(2 * size)]
    if settings.type == "packing":
        costs, theirs, most = rng.integers(-50, 51, 2 * size).tolist(), rng.integers(-50, 51, size).tolist(), 1500
        uses = rng.integers(1, 51, (settings.rows, 2 * size)).tolist()
        rows = [
            Row(name=f"resource{at}", variables=everything, coefficients=row, upper=int(supply), follower=True)
            for at, (row, supply) in enumerate(zip(uses, rng.integers(300, 600, settings.rows), strict=True))
        ]
    else:
        profits, weights, prices = rng.integers(1, 101, (3, size)).tolist()
        costs, theirs, most = [0] * size + profits, [-profit for profit in profits], 1
        rows = [
            Row(name="budget", variables=everything[:size], coefficients=prices, upper=sum(prices) * 2 // 7),
            Row(name="room", variables=everything[size:], coefficients=weights, upper=sum(weights) // 3, follower=True),
        ]
        rows += [
            Row(name=f"item{at}", variables=[at, size + at], coefficients=[1, 1], upper=1, follower=True)
            for at in range(size)
        ]
    variables = [Variable(name=f"x{at}", cost=costs[at], upper=most, integer=True) for at in range(size)]
    variables += [
        Variable(name=f"y{at}", cost=costs[size + at], upper=most, integer=True, follower_cost=theirs[at])
        for at in range(size)
    ]
    return Instance(variables=variables, rows=rows, mode=settings.mode)
