"""The contract of a dual method. Methods always maximise; `solve_dual` turns the signs."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from .records import Vector

TINY = 1e-100  # a squared length below which a subgradient counts as zero, since steps divide by it

_RUNAWAY = 1e3


class Cut(NamedTuple):
    """An oracle's answer: dual(y) <= value + subgradient · (y - point) for every y."""

    point: Vector
    value: float
    subgradient: Vector
    primal: Vector
    parts: tuple[Vector, Any] | None = None
    """The blocks' values, and their subgradients as a sparse matrix."""


@dataclass(slots=True)
class Box:
    """The limits on the multipliers."""

    lower: Vector
    upper: Vector

    def clip(self, point: Vector) -> Vector:
        return np.minimum(np.maximum(point, self.lower), self.upper)

    def tangent(self, point: Vector, direction: Vector) -> Vector:
        """`direction` without the entries that would leave the box at once."""
        return np.where(np.where(direction > 0, point >= self.upper, point <= self.lower), 0.0, direction)


class Method(Protocol):
    """Chooses where to call the oracle next. It proves nothing: bounds come from the oracle alone."""

    @property
    def step(self) -> float | None:
        """What a warm start needs besides the multipliers."""

    def propose(self, cutoff: float, tolerance: float) -> Vector | None:
        """The next multipliers, or None if the dual is not expected to gain more than `tolerance`."""

    def update(self, cut: Cut) -> None:
        """Take in the oracle's answer at the last proposal."""

    def convexified(self) -> tuple[Vector, Vector]:
        """The convexified solution and its residual."""


def first_gain(value: float, cutoff: float) -> float:
    """What a cold start aims to gain with its first step."""
    return min(cutoff - value if cutoff > value else np.inf, 0.1 * max(1.0, abs(value)))


def has_run_away(gain: float, value: float, cutoff: float) -> bool:
    """Whether an inherited step, which aims to gain this much, is out of all proportion to the dual."""
    return gain > _RUNAWAY * max(1.0, abs(value), cutoff - value if cutoff < np.inf else 0.0)
