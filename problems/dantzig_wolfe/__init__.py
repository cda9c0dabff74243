"""Dantzig-Wolfe branch-and-price for any block-structured MILP."""

from .instance import Instance, Options, Solution
from .kind import KIND
from .modellers.solving import solve_model

__all__ = ["KIND", "Instance", "Options", "Solution", "solve_model"]
