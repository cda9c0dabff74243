"""Fleet maintenance: schedule the planes' work and maintenance to follow a demand."""

from .instance import Instance, Options, Solution
from .kind import KIND

__all__ = ["KIND", "Instance", "Options", "Solution"]
