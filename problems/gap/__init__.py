"""The generalized assignment problem: give each job to one agent, within the agents' capacities."""

from .instance import Instance, Options, Solution
from .kind import KIND

__all__ = ["KIND", "Instance", "Options", "Solution"]
