"""Calls each kernel with the types that a search gives it, so that it is compiled ahead of time."""

import numpy as np
from scipy import sparse

from distbb.milp import Milp

from .._small_milp import SmallMilp, Workspace
from .kernels import search


def warm_up() -> None:
    """A knapsack with one item."""
    one = np.ones(1)
    knapsack = Milp(-one, 0 * one, one, one > 0, sparse.csr_array(one[None]), -one, one)
    SmallMilp(knapsack, search, Workspace()).solve(knapsack, 1.0)
