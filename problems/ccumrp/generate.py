"""Random instances: devices placed uniformly in a disc."""

from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

import distbb

from .instance import MAX_DEVICES, MAX_STAGES, Instance, check_size

if TYPE_CHECKING:
    import numpy as np


class Settings(distbb.Fields):
    """What `distbb generate ccumrp` may set."""

    devices: int = Field(25, ge=1, le=MAX_DEVICES, description="number of devices")
    radius: float = Field(500.0, gt=0, le=1e9, description="radius of the disc, in metres")
    alpha: float = Field(0.95, gt=0, le=1, description="probability that every device must reach")
    stages: int = Field(5, ge=1, le=MAX_STAGES, description="stages, the seeding stage included")
    max_grants: int = Field(8, ge=0, description="most grants in one stage")
    grant_cost: float = Field(0.2, ge=0, le=1e9, description="cost of a grant; a seed costs 1")
    reach: float = Field(290.0, gt=0, description="metres at which about half of the broadcasts are heard")
    spread: float = Field(0.2, gt=0, description="width of the fade around reach, in log-distance")

    @model_validator(mode="after")
    def _fits(self) -> Self:
        check_size(self.devices, self.stages)
        return self


def generate(settings: Settings, rng: "np.random.Generator") -> Instance:
    """An instance with positions to 0.1 m and their success probabilities to four decimals."""
    import numpy as np

    distance = settings.radius * np.sqrt(rng.random(settings.devices))
    angle = 2 * np.pi * rng.random(settings.devices)
    positions = np.column_stack([distance * np.cos(angle), distance * np.sin(angle)]).round(1)
    fields = {**settings.model_dump(exclude={"devices", "radius"}), "positions": positions.tolist()}
    return Instance(**fields, success=Instance(**fields).success_matrix().round(4).tolist())
