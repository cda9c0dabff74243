"""Prices a small block with the compiled branch-and-bound."""

from .. import _small_milp
from .._kernels import plain_kernel
from .._small_milp import Job, Stack


@plain_kernel
def search(job: Job, stack: Stack, cutoff: float, pivots: int) -> tuple[float, int, bool]:
    return _small_milp.search(job, stack, cutoff, pivots)
