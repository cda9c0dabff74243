"""Random instances: nodes placed uniformly in a square that grows with their number."""

import math
from typing import TYPE_CHECKING

from pydantic import Field

import distbb

from .instance import MAX_NODES, Instance

if TYPE_CHECKING:
    import numpy as np


class Settings(distbb.Fields):
    """What `distbb generate aggregation` may set."""

    nodes: int = Field(12, ge=1, le=MAX_NODES, description="number of nodes; the last is the sink")
    path_loss: float = Field(3.0, ge=0, le=10, description="the gain is distance to the power of -path_loss")
    threshold: float = Field(2.0, ge=1e-9, le=1e9, description="least signal to interference and noise ratio")
    noise: float = Field(1e-4, ge=1e-30, le=1e9, description="noise power at a receiver")
    max_power: float = Field(5.0, ge=0, le=1e9, description="most power of a sender")
    slot_cost: float = Field(1.0, ge=0, le=1e9, description="cost of each slot used")
    power_cost: float = Field(0.1, ge=0, le=1e6, description="cost of a unit of power")


def generate(settings: Settings, rng: "np.random.Generator") -> Instance:
    """An instance in a square of side 10·√nodes, with distinct positions on a grid of 0.01."""
    steps = round(1000 * math.sqrt(settings.nodes))
    cells = rng.choice(steps * steps, settings.nodes, replace=False).tolist()
    positions = [(cell // steps / 100, cell % steps / 100) for cell in cells]
    return Instance(**settings.model_dump(exclude={"nodes"}), positions=positions, sink=settings.nodes - 1)
