"""Data aggregation under SINR: bring every sensor's reading to the sink in few slots and with little power."""

from .instance import Instance, Options, Solution
from .kind import KIND

__all__ = ["KIND", "Instance", "Options", "Solution"]
