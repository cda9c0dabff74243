"""Subcarrier and power allocation with rate constraints (SPARC)."""

from .instance import Instance, Options, Solution
from .kind import KIND

__all__ = ["KIND", "Instance", "Options", "Solution"]
