"""Bilevel completion time: a leader assigns jobs to machines, and a follower orders each machine's jobs."""

from .instance import Instance, Options, Solution
from .kind import KIND

__all__ = ["KIND", "Instance", "Options", "Solution"]
