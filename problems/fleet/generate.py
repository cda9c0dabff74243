"""Random fleets: as the source published them, or the harder mixed form."""

from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, model_validator

import distbb

from .instance import MAX_PERIODS, MAX_PLANES, Instance, check_size

if TYPE_CHECKING:
    import numpy as np

_PLANES = {
    "published": {"life": (6, 6), "wear": (3, 4), "gain": (5, 9), "downtime": (2, 2), "capacity": (1, 1)},
    "mixed": {"life": (5, 7), "wear": (2, 4), "gain": (5, 9), "downtime": (1, 4), "capacity": (2, 3)},
}


class Settings(distbb.Fields):
    planes: int = Field(12, ge=1, le=MAX_PLANES, description="number of planes")
    periods: int = Field(15, ge=1, le=MAX_PERIODS, description="number of periods")
    form: Literal["published", "mixed"] = Field("published", description="published, or the harder mixed")

    @model_validator(mode="after")
    def _fits(self) -> Self:
        check_size(self.planes, self.periods)
        return self


def generate(settings: Settings, rng: "np.random.Generator") -> Instance:
    def by_period(least: int, most: int) -> list[int]:
        return [int(value) for value in rng.integers(least, most + 1, settings.periods)]

    count, ranges = settings.planes, _PLANES[settings.form].items()
    planes = [{name: int(rng.integers(least, most + 1)) for name, (least, most) in ranges} for _ in range(count)]
    if settings.form == "published":
        market = {"demand": by_period(count // 2, count - 1), "shortage_cost": 18, "surplus_cost": 11}
    else:
        market = {
            "demand": by_period(count, 2 * count),
            "shortage_cost": by_period(2, 5),
            "surplus_cost": by_period(1, 4),
        }
    return Instance.model_validate({**market, "min_life": 2, "planes": planes})
