"""Compiles a package's numba kernels once per machine, ahead of the search."""

from .notice import announce_compiling

__all__ = ["announce_compiling"]
