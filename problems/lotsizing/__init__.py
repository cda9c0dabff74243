"""Bilevel lot-sizing: a buyer sends requests to a supplier, who makes them at its own least cost."""

from .instance import Instance, Options, Solution
from .kind import KIND

__all__ = ["KIND", "Instance", "Options", "Solution"]
