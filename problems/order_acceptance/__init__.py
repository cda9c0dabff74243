"""Bilevel order acceptance: a leader accepts jobs that must be on time in the order that a follower chooses."""

from .instance import Instance, Options, Solution
from .kind import KIND

__all__ = ["KIND", "Instance", "Options", "Solution"]
