"""Compiles a package's numba kernels once per machine, ahead of the search."""

from .kernels import Kernels
from .notice import announce_compiling

__all__ = ["Kernels", "announce_compiling"]
