"""This package's compiled copy of the search for small MILPs."""

from distbb.compiling.decorators import plain_kernel

from .. import _small_milp
from .._small_milp import Job, Stack


@plain_kernel
def search(job: Job, stack: Stack, cutoff: float, pivots: int) -> tuple[float, int, bool]:
    return _small_milp.search(job, stack, cutoff, pivots)
