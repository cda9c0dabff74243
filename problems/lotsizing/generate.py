"""Random instances, with the source's ranges."""

from typing import TYPE_CHECKING

from pydantic import Field

import distbb

from .instance import MAX_PERIODS, Costs, Instance, Rates

if TYPE_CHECKING:
    import numpy as np

_LEADER = (100, 200), (1, 5), (2, 20), (4, 40)
_FOLLOWER = (250, 1000), (2, 10), (1, 10), (2, 20)


class Settings(distbb.Fields):
    periods: int = Field(30, ge=1, le=MAX_PERIODS, description="number of periods")


def generate(settings: Settings, rng: "np.random.Generator") -> Instance:
    def draw(least: int, most: int) -> list[float]:
        return [float(value) for value in rng.integers(least, most + 1, settings.periods)]

    def costs(ranges: tuple[tuple[int, int], ...]) -> Costs:
        return Costs(**{name: draw(*limits) for name, limits in zip(Rates._fields, ranges, strict=True)})

    return Instance(demand=draw(0, 100), leader=costs(_LEADER), follower=costs(_FOLLOWER))
