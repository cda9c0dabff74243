"""Calls each kernel with the types that a search gives it, so that it is compiled ahead of time."""

import numpy as np
from scipy import sparse

from distbb.milp import Milp

from .._small_milp import SmallMilp, Workspace
from .knapsack import _solve
from .many_blocks import repaired
from .pricing import search


def warm_up() -> None:
    """A knapsack with one item."""
    _solve(-np.ones(1), np.ones(1), 1.0, np.zeros(1), np.ones(1), np.empty(1))
    one = np.ones(1)
    knapsack = Milp(-one, 0 * one, one, one > 0, sparse.csr_array(one[None]), -one, one)
    SmallMilp(knapsack, search, Workspace()).solve(knapsack, 1.0)
    repaired(knapsack, one, np.random.default_rng(0))
