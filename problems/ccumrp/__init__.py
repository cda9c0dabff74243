"""Chance-constrained unicast-multicast routing: get a message to every device, reliably and cheaply."""

from .instance import Instance, Options, Solution
from .kind import KIND
from .simulation import simulate

__all__ = ["KIND", "Instance", "Options", "Solution", "simulate"]
