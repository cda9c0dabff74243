"""Calls each kernel with the types that a search gives it, so that it is compiled ahead of time."""

import numpy as np
from scipy import sparse

from distbb.milp import Milp

from .._small_milp import SmallMilp, Workspace
from .kernels import Block, envelope, recourse_cost, search, undominated
from .lifting import gains, switched_rows


def warm_up() -> None:
    block, one = Block(np.array([0, 1]), np.ones(1), np.ones((1, 1))), np.ones(1)
    undominated(block.loads)
    recourse_cost(block, one)
    envelope(block, one, one, one, np.zeros(1), np.zeros(1))
    knapsack = Milp(-one, 0 * one, one, one > 0, sparse.csr_array(one[None]), -one, one)
    SmallMilp(knapsack, search, Workspace()).solve(knapsack, 1.0)
    gains(switched_rows(knapsack, 1), np.ones(2))
