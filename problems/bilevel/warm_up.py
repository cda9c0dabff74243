"""Calls each kernel with the types that a search gives it, so that it is compiled ahead of time."""

import numpy as np

from .._simplex import Rows
from .._small_milp import Job, Workspace
from . import kernels, turns


def warm_up() -> None:
    """A knapsack with one item."""
    one, two, places, room = np.ones(1), np.ones(2), np.arange(2), Workspace(100)
    job = Job(Rows(places, places[:1], one), one > 0, -one, 0 * two, two, 0.0, np.zeros((4, 1)), np.zeros((1, 1)))
    rules = kernels.Rules(places, places, two, two, two, one < 0, 0 * one, np.zeros((2, 2)), np.zeros(5, np.intp))
    kernels.begin(job, stack := room.stack(1, 1), 0.0)
    kernels.advance(job, rules, stack, 0.0, 1)
    game = turns.Game(one, one, one, 1.0, 1.0, 1.0, 1.0, np.zeros((2, 2, 2)))
    trail = turns.Trail(np.zeros((2, 2, 4)), places**0, 0 * places, 1 * two, np.zeros(1, np.uint8), 0 * two, 0 * two)
    turns.fill(game)
    turns.follow(game, trail, 0)
    turns.descend(game, trail, 0, 0, 1.0, 1)
