"""Calls each kernel with the types that a dual solve gives it."""

import numpy as np

from . import master


def warm_up() -> None:
    work, subgradients, cuts, gram = np.zeros((7, 1)), np.zeros((1, 1)), np.ones((4, 1)), np.zeros((1, 1))
    point = np.ones(1)
    master.put(work, subgradients, cuts, gram, 1, 0, point)
    master.maximise(work, subgradients, cuts, gram, 1, 1.0, point)
    master.measure_move(work, point, point)
    master.move_centre(work, subgradients, cuts, 1, point, 1.0)
