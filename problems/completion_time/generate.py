"""Random instances, with times and weights from 1 to 20."""

from typing import TYPE_CHECKING

from pydantic import Field

import distbb

from .instance import MAX_JOBS, MAX_MACHINES, Instance, Mode

if TYPE_CHECKING:
    import numpy as np


class Settings(distbb.Fields):
    jobs: int = Field(20, ge=1, le=MAX_JOBS, description="number of jobs")
    machines: int = Field(3, ge=1, le=MAX_MACHINES, description="number of machines")
    mode: Mode = Field("optimistic", description="optimistic or pessimistic")


def generate(settings: Settings, rng: "np.random.Generator") -> Instance:
    processing, leader, follower = rng.integers(1, 21, (3, settings.jobs)).tolist()
    return Instance(
        **settings.model_dump(exclude={"jobs"}), processing=processing, leader_weight=leader, follower_weight=follower
    )
