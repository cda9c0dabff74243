"""Random instances, with times and weights from 1 to 20."""

from typing import TYPE_CHECKING

from pydantic import Field

import distbb

from .instance import MAX_JOBS, Instance, Mode

if TYPE_CHECKING:
    import numpy as np


class Settings(distbb.Fields):
    jobs: int = Field(100, ge=1, le=MAX_JOBS, description="number of jobs")
    mode: Mode = Field("optimistic", description="optimistic or pessimistic")


def generate(settings: Settings, rng: "np.random.Generator") -> Instance:
    times, leader, follower = rng.integers(1, 21, (3, settings.jobs)).tolist()
    due = rng.integers(sum(times) // 8, 2 * sum(times) // 3 + 1, settings.jobs).tolist()
    return Instance(mode=settings.mode, processing=times, due=due, leader_weight=leader, follower_weight=follower)
