"""Dantzig-Wolfe branch-and-price for any block-structured MILP."""

from .instance import Instance, Options, Solution
from .kind import KIND

__all__ = ["KIND", "Instance", "Options", "Solution"]
