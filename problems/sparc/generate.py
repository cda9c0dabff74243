"""Random instances, as in the study of Letchford, Ni and Zhong."""

from typing import TYPE_CHECKING

from pydantic import Field

import distbb

from .instance import MAX_SUBCARRIERS, MAX_USERS, Instance

if TYPE_CHECKING:
    import numpy as np


class Settings(distbb.Fields):
    subcarriers: int = Field(72, ge=1, le=MAX_SUBCARRIERS, description="number of subcarriers, with 0.5 W for each")
    users: int = Field(8, ge=1, le=MAX_USERS, description="number of users")
    ratio: float = Field(0.98, ge=0, le=10, description="the total demand over the water-filling optimum")
    noise: float = Field(1e-11, ge=1e-14, le=1e3, description="noise is uniform up to this")


def generate(settings: Settings, rng: "np.random.Generator") -> Instance:
    import numpy as np

    noise, power = settings.noise * (1 - rng.random(settings.subcarriers)), 0.5 * settings.subcarriers
    level = ((power + np.cumsum(np.sort(noise))) / np.arange(1, len(noise) + 1)).min()
    most = 1.25 * np.log2(np.maximum(level / noise, 1.0)).sum()
    shares = rng.lognormal(size=settings.users)
    demand = shares * settings.ratio * most / shares.sum()
    return Instance(bandwidth=1.25, noise=noise.tolist(), power=power, demand=demand.tolist())
