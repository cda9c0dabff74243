"""Calls each kernel with the types that a search gives it, so that it is compiled ahead of time."""

import numpy as np

import distbb

from .generate import Settings, generate
from .instance import Options
from .problem import LotSizing


def warm_up() -> None:
    """A search goes through them all, provided that the suffix bounds alone do not end it."""
    instance = generate(Settings(periods=8), np.random.default_rng(0))
    distbb.solve(LotSizing(instance, Options.model_validate({})), workers=0)
