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

    def __init__(self, first: Cut, box: Box, step: float | None) -> None:
        self.step = step
        self._box = box
        self._best = self._last = first
        self._primal, self._residual = first.primal, first.subgradient
        self._count = 1
        self._stalled = 0

    def propose(self, cutoff: float, tolerance: float) -> Vector | None:
        origin = self._last
        slope = self._box.tangent(origin.point, origin.subgradient)
        if slope @ slope < TINY:
            self._primal, self._residual = origin.primal, origin.subgradient
            return None
        return self._polyak(origin, slope / float(slope @ slope), cutoff, tolerance)

    def update(self, cut: Cut) -> None:
        self._count += 1
        self._average(cut, 3.0 / (self._count + 2))
        self._record(cut)

    def convexified(self) -> tuple[Vector, Vector]:
        return self._primal, self._residual

    def _polyak(self, origin: Cut, move: Vector, cutoff: float, tolerance: float) -> Vector | None:
        """The step from `origin` to the level, given the `move` that is expected to gain 1."""
        # An inherited level has usually shrunk to the tolerance, and would end this solve before it began.
        if self.step is None or self._count == 1:
            cold = first_gain(self._best.value, cutoff)
            if self.step is None or has_run_away(self.step, self._best.value, cutoff):
                self.step = cold
            self.step = max(self.step, 0.1 * cold)
        elif self.step <= tolerance:
            return None
        rise = self._best.value + self.step - origin.value
        return self._box.clip(origin.point + rise * move)

    def _average(self, cut: Cut, share: float) -> None:
        self._primal = self._primal + share * (cut.primal - self._primal)
        self._residual = self._residual + share * (cut.subgradient - self._residual)

    def _record(self, cut: Cut) -> None:
        assert self.step is not None
        gain = cut.value - self._best.value
        self._last = cut
        if gain > 0.0:
            self._best = cut
        self._stalled = 0 if gain > 0.01 * self.step else self._stalled + 1
        if gain >= self._SUCCESS * self.step:
            self.step *= 1.5
        elif self._stalled >= _PATIENCE:
            self.step, self._stalled = 0.5 * self.step, 0


class Volume(Subgradient):
    """Steps from the best point along the residual of the convexified solution."""

    _SUCCESS = 0.2
    _MOST_SHARE, _LEAST_SHARE = 0.1, 0.01

    def propose(self, cutoff: float, tolerance: float) -> Vector | None:
        best = self._best
        own = self._box.tangent(best.point, best.subgradient)
        if own @ own < TINY:
            self._primal, self._residual = best.primal, best.subgradient
            return None
        slope = self._box.tangent(best.point, self._residual)
        if slope @ slope < TINY:
            slope = own
        # The residual gives only the direction: it can vanish far from the optimum, and inflate the step.
        return self._polyak(best, slope / math.sqrt((slope @ slope) * (own @ own)), cutoff, tolerance)

    def update(self, cut: Cut) -> None:
        self._count += 1
        slope = self._box.tangent(self._best.point, self._residual)
        turn = self._box.tangent(self._best.point, cut.subgradient) - slope
        shortest = -float(slope @ turn) / (float(turn @ turn) or 1.0)
        self._average(cut, min(max(shortest, self._LEAST_SHARE), self._MOST_SHARE))
        self._record(cut)


class Convex(Subgradient):
    """Steps from the last point along a running convex combination of the subgradients, which is the residual.

    Answer k has the share 1/k, as in the source, but never so little that the direction goes stale. The Polyak
    step is damped by that share, since the combination shrinks far faster than the distance to the optimum.
    """

    _LEAST_SHARE = 0.1
    _SUCCESS = _LEAST_SHARE / 2

    def propose(self, cutoff: float, tolerance: float) -> Vector | None:
        last = self._last
        own = self._box.tangent(last.point, last.subgradient)
        if own @ own < TINY:
            self._primal, self._residual = last.primal, last.subgradient
            return None
        slope = self._box.tangent(last.point, self._residual)
        length = max(float(slope @ slope) / self._share, self._share * float(own @ own))
        return self._polyak(last, slope / length, cutoff, tolerance)

    def update(self, cut: Cut) -> None:
        self._count += 1
        self._average(cut, self._share)
        self._record(cut)

    @property
    def _share(self) -> float:
        return max(1.0 / self._count, self._LEAST_SHARE)
