"""Calls each kernel with the types that a search gives it, so that it is compiled ahead of time."""

import numpy as np

from .._small_milp import Workspace
from . import interdiction
from .exact import Matrix, rationals
from .kernels import CompiledSearch


def warm_up() -> None:
    """A knapsack with one item."""
    search = CompiledSearch(Matrix.of_row(rationals([1])), np.ones(1, bool), Workspace(100))
    search.begin(-np.ones(1), np.zeros(2), np.ones(2), 0.0)
    search.advance(0.0, 1)
    game, path = interdiction.new_game(np.ones((3, 1)), 1.0, 1.0)
    interdiction.follow(game, path, 0)
    interdiction.descend(game, path, 0, 0, 1.0, 1)
