"""Calls each kernel with the types that a search gives it, so that it is compiled ahead of time."""

import numpy as np

from .annealing import anneal
from .planes import cheapest_plans, fix_by_cost


def warm_up() -> None:
    """One plane and one period."""
    planes, costs = np.ones((1, 5), np.int64), np.zeros((1, 1))
    lower, upper = np.zeros((1, 1), np.int64), np.ones((1, 1), np.int64)
    _, work = cheapest_plans(planes, costs, lower, upper)
    fix_by_cost(planes, costs, lower, upper, work, 1.0)
    anneal(planes, np.ones(1), np.ones((4, 1)), costs, 1, 1.0, 0)
