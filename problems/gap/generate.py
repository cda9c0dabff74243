"""Random instances of the literature's types C, D (Chu and Beasley) and E (Yagiura, Ibaraki and Glover)."""

from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, model_validator

import distbb

from .instance import Instance, size_error

if TYPE_CHECKING:
    import numpy as np


class Settings(distbb.Fields):
    """What to generate."""

    agents: int = Field(default=5, description="The number of agents")
    jobs: int = Field(default=50, description="The number of jobs")
    type: Literal["c", "d", "e"] = Field(
        default="c", description="c: costs and uses are independent; d and e: cheap jobs use more, which is harder"
    )
    tightness: float = Field(
        default=0.8, gt=0, le=1000, description="An agent's capacity, as a share of its use in an even split"
    )

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if cause := size_error(self.agents, self.jobs):
            raise ValueError(cause)
        return self


def generate(settings: Settings, rng: "np.random.Generator") -> Instance:
    """A random instance. One with few jobs per agent, or a low tightness, may be infeasible."""
    shape = settings.agents, settings.jobs
    match settings.type:
        case "c":
            use = rng.integers(5, 26, shape)
            cost = rng.integers(10, 51, shape)
        case "d":
            use = rng.integers(1, 101, shape)
            cost = 111 - use + rng.integers(-10, 11, shape)
        case "e":
            use = (1 + rng.exponential(10, shape)).astype(int)
            cost = (1000 / use - 10 * rng.random(shape)).astype(int).clip(min=1)
    capacity = (settings.tightness * use.sum(axis=1) / settings.agents).astype(int)
    if settings.type == "e":
        capacity = capacity.clip(min=use.max(axis=1))
    return Instance(cost=cost.tolist(), use=use.tolist(), capacity=capacity.tolist())
