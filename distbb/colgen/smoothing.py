"""Dual smoothing (Wentges) with a weight that tunes itself (Pessoa, Sadykov, Uchoa and Vanderbeck)."""

import math
from collections.abc import Iterator

import numpy as np

from .model import Model
from .records import Vector


class Smoothing:
    """Prices between the master's duals, which swing, and the centre: the duals of the best bound so far."""

    def __init__(self, centre: Vector | None) -> None:
        self.centre = centre
        self._inherited = centre is not None
        self._best = -math.inf
        self._weight = 0.5

    def points(self, duals: Vector) -> Iterator[Vector]:
        """Where to price. Each further point answers a mispricing, and the last is `duals` itself."""
        if self.centre is not None and self._inherited:  # its bound at this node is not known yet
            self._inherited = False
            yield self.centre
        for mispricings in range(1, 4):
            weight = 1 - mispricings * (1 - self._weight)
            if self.centre is None or weight < 0.05:
                break
            yield weight * self.centre + (1 - weight) * duals
        yield duals

    def observe(self, point: Vector, bound: float) -> None:
        if bound > self._best:
            self.centre, self._best = point, bound

    def steer(self, model: Model, duals: Vector, point: Vector, activity: Vector) -> None:
        """Lean towards the master's duals if the dual function rises that way from `point`, and else away."""
        sides = np.where(
            point > 0, model.lower, np.where(point < 0, model.upper, activity.clip(model.lower, model.upper))
        )
        if (sides - activity) @ (duals - point) > 0:
            self._weight = max(0.1, self._weight - 0.1)
        else:
            self._weight = min(0.95, self._weight + 0.1 * (1 - self._weight))
