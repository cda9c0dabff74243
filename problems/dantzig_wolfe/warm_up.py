"""Calls each kernel with the types that a search gives it, so that it is compiled ahead of time."""

import numpy as np

from .knapsack import _solve


def warm_up() -> None:
    """A knapsack with one item."""
    _solve(-np.ones(1), np.ones(1), 1.0, np.zeros(1), np.ones(1), np.empty(1))
