"""Methods that keep no model: plain subgradient, the volume algorithm of Barahona and Anbil (2000), and Zhang's (2021).

All take Polyak steps towards a level above the best value. Their `step` is the height of that level.
"""

import math

from .method import TINY, Box, Cut, first_gain, has_run_away
from .records import Vector

_PATIENCE = 12  # iterations without progress, after which the level is lowered


class Subgradient:
    """Steps along the last subgradient. The convexified solution is an average that favours late answers."""

    _SUCCESS = 0.5  # a step that gains this share of the level raises it
    _FROM_BEST = False

    def __init__(self, first: Cut, box: Box, step: float | None) -> None:
        self.step = step
        self._box = box
        self._best = self._last = first
        self._primal, self._residual = first.primal, first.subgradient
        self._count = 1
        self._stalled = 0

    def propose(self, cutoff: float, tolerance: float) -> Vector | None:
        origin = self._best if self._FROM_BEST else self._last
        slope = self._box.tangent(origin.point, origin.subgradient)
        if slope @ slope < TINY:
            self._primal, self._residual = origin.primal, origin.subgradient
            return None
        # An inherited level has usually shrunk to the tolerance, and would end this solve before it began.
        if self.step is None or self._count == 1:
            cold = first_gain(self._best.value, cutoff)
            if self.step is None or has_run_away(self.step, self._best.value, cutoff):
                self.step = cold
            self.step = max(self.step, 0.1 * cold)
        elif self.step <= tolerance:
            return None
        rise = self._best.value + self.step - origin.value
        return self._box.clip(origin.point + rise * self._move(slope))

    def update(self, cut: Cut) -> None:
        assert self.step is not None
        self._count += 1
        share = self._share(cut)
        self._primal = self._primal + share * (cut.primal - self._primal)
        self._residual = self._residual + share * (cut.subgradient - self._residual)
        gain = cut.value - self._best.value
        self._last = cut
        if gain > 0.0:
            self._best = cut
        self._stalled = 0 if gain > 0.01 * self.step else self._stalled + 1
        if gain >= self._SUCCESS * self.step:
            self.step *= 1.5
        elif self._stalled >= _PATIENCE:
            self.step, self._stalled = 0.5 * self.step, 0

    def convexified(self) -> tuple[Vector, Vector]:
        return self._primal, self._residual

    def _move(self, slope: Vector) -> Vector:
        """The move that is expected to gain 1, given the slope at its origin."""
        return slope / float(slope @ slope)

    def _share(self, cut: Cut) -> float:
        """The weight of the newest answer in the convexified solution."""
        return 3.0 / (self._count + 2)


class Volume(Subgradient):
    """Steps from the best point along the residual of the convexified solution."""

    _SUCCESS = 0.2
    _FROM_BEST = True
    _MOST_SHARE, _LEAST_SHARE = 0.1, 0.01

    def _move(self, slope: Vector) -> Vector:
        direction = self._box.tangent(self._best.point, self._residual)
        if direction @ direction < TINY:
            direction = slope
        # The residual gives only the direction: it can vanish far from the optimum, and inflate the step.
        return direction / math.sqrt((direction @ direction) * (slope @ slope))

    def _share(self, cut: Cut) -> float:
        direction = self._box.tangent(self._best.point, self._residual)
        turn = self._box.tangent(self._best.point, cut.subgradient) - direction
        shortest = -float(direction @ turn) / (float(turn @ turn) or 1.0)
        return min(max(shortest, self._LEAST_SHARE), self._MOST_SHARE)


class Convex(Subgradient):
    """Steps from the last point along a running convex combination of the subgradients, which is the residual.

    Answer k has the share 1/k, as in the source, but never so little that the direction goes stale. The Polyak
    step is damped by that share, since the combination shrinks far faster than the distance to the optimum.
    """

    _LEAST_SHARE = 0.1
    _SUCCESS = _LEAST_SHARE / 2

    def _move(self, slope: Vector) -> Vector:
        direction, share = self._box.tangent(self._last.point, self._residual), self._share(self._last)
        return direction / max(float(direction @ direction) / share, share * float(slope @ slope))

    def _share(self, cut: Cut) -> float:
        return max(1.0 / self._count, self._LEAST_SHARE)
