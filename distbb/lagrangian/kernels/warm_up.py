"""Calls each kernel with the types that a dual solve gives it."""

import numpy as np

from ..bundle import Bundle
from ..method import Box, Cut


def warm_up() -> None:
    zero, one = np.zeros(1), np.ones(1)
    bundle = Bundle(Cut(zero, 0.0, one, zero), Box(zero, one), 1.0, 2)
    bundle.propose(1.0, 0.0)
    bundle.update(Cut(one, 1.0, one, zero))
