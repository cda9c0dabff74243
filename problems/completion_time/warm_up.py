"""Calls each kernel with the types that a search gives it, so that it is compiled ahead of time."""

import numpy as np

from .heuristics import improve
from .pricing import cheapest_subsets


def warm_up() -> None:
    """Two jobs and two machines."""
    ones = np.ones(2)
    improve(ones, ones, 2, np.zeros((1, 4), np.int64))
    cheapest_subsets(ones, ones, -ones, np.zeros(2), ones, 64)
