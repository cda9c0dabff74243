"""The proximal bundle method."""

import numpy as np

from .master import solve_master
from .method import TINY, Box, Cut, first_gain, has_run_away
from .records import Vector

_SERIOUS = 0.1  # the share of the predicted gain that moves the centre
_NULL_LIMIT = 6  # null steps in a row, after which one that loses ground halves the step
_IDLE_LIMIT = 10  # master problems in a row without weight, after which a cut is dropped
_STRETCHES = 3  # tenfold longer steps that must also promise nothing before the method stops
_HELD = 0.01  # the share of the predicted gain that is owed to the step, if it is the step that limits the move


class Bundle:
    """Maximises a cutting-plane model of the dual near a centre, which moves only on a real gain."""

    def __init__(self, first: Cut, box: Box, step: float | None, capacity: int) -> None:
        self.step = step
        self._box = box
        self._boxed = bool(np.isfinite(box.lower).any() or np.isfinite(box.upper).any())
        self._centre, self._value = first.point, first.value
        self._predicted = 0.0
        self._streak = 0  # serious steps in a row if positive, null steps if negative
        self._stretches = 0  # on trial: only a real gain makes them part of the step
        self._size = 0
        self._subgradients = np.empty((capacity, len(first.point)))
        self._primals = np.empty((capacity, len(first.primal)))
        self._gram = np.empty((capacity, capacity))
        self._errors = np.empty(capacity)  # how far each cut lies above the dual at the centre
        self._weights = np.empty(capacity)
        self._idle = np.empty(capacity, dtype=np.int64)
        self._put(0, first.subgradient, first.primal, 0.0, 1.0)

    def propose(self, cutoff: float, tolerance: float) -> Vector | None:
        if self.step is None or self._size == 1:
            slope = self._box.tangent(self._centre, self._subgradients[0])
            length = float(slope @ slope)
            if length < TINY:
                return None
            if self.step is not None:
                move = self._box.clip(self._centre + self.step * slope) - self._centre
                if has_run_away(float(slope @ move), self._value, cutoff):
                    self.step = None
            # An inherited step may have shrunk so far that the solve would end before it began.
            inherited = self.step or first_gain(self._value, cutoff) / length
            self.step = max(inherited, 10.0 * tolerance / length)
        # A short step predicts little even far from the optimum.
        while True:
            point = self._maximise_model(self.step * 10.0**self._stretches)
            if self._predicted > tolerance:
                return point
            if self._stretches == _STRETCHES:
                return None
            self._stretches += 1

    def update(self, cut: Cut) -> None:
        assert self.step is not None
        move, gain = cut.point - self._centre, cut.value - self._value
        ratio = gain / self._predicted
        if ratio >= _SERIOUS:
            errors = self._errors[: self._size]
            errors += self._subgradients[: self._size] @ move - gain
            np.maximum(errors, 0.0, out=errors)
            self._centre, self._value, error = cut.point, cut.value, 0.0
            self._streak = max(self._streak, 0) + 1
            step, self._stretches = self.step * 10.0**self._stretches, 0
            # Where the cuts alone limit the move, a longer step changes nothing, so nothing would check its growth.
            if move @ move > _HELD * step * self._predicted:
                if ratio >= 0.5:
                    step /= max(2.0 * (1.0 - ratio), 0.1)  # best if the dual were quadratic along the move
                elif self._streak > 3:
                    step, self._streak = 2.0 * step, 1
                self.step = step
        else:
            error = max(gain - float(cut.subgradient @ move), 0.0)
            self._streak = min(self._streak, 0) - 1
            if self._streak < -_NULL_LIMIT and gain < 0.0:
                self.step, self._streak = 0.5 * self.step, -1
        self._put(self._free_slot(), cut.subgradient, cut.primal, error, 0.0)

    def convexified(self) -> tuple[Vector, Vector]:
        weights = self._weights[: self._size]
        return weights @ self._primals[: self._size], weights @ self._subgradients[: self._size]

    def _maximise_model(self, step: float) -> Vector:
        size = self._size
        subgradients, errors = self._subgradients[:size], self._errors[:size]
        limits = (self._box.lower - self._centre, self._box.upper - self._centre) if self._boxed else None
        weights = solve_master(self._gram[:size, :size], subgradients, errors, step, limits, self._weights[:size])
        if weights is None:
            weights = self._blend_newest(step)
        self._weights[:size] = weights
        self._idle[:size] = (self._idle[:size] + 1) * (weights == 0.0)
        direction = weights @ subgradients
        point = self._centre + step * direction
        if self._boxed:
            point = self._box.clip(point)
        self._predicted = float(weights @ errors + direction @ (point - self._centre))
        return point

    def _blend_newest(self, step: float) -> Vector:
        """The best mix of the last weights and the newest cut: slower than the QP, but it cannot fail."""
        size = self._size
        weights, subgradients = self._weights[:size], self._subgradients[:size]
        change = -weights
        change[self._newest] += 1.0
        turn = change @ subgradients
        move = self._box.clip(self._centre + step * (weights @ subgradients)) - self._centre
        descent = -float(change @ self._errors[:size] + turn @ move)
        curvature = step * float(turn @ turn)
        share = 0.0 if descent <= 0.0 else 1.0 if descent >= curvature else descent / curvature
        return weights + share * change

    def _free_slot(self) -> int:
        """Where the next cut goes. Making room keeps the aggregate cut, on which convergence rests."""
        size = self._size
        stalest = int(self._idle[:size].argmax())
        if self._idle[stalest] >= _IDLE_LIMIT:
            return stalest
        if size < len(self._errors):
            return size
        if self._weights[stalest] == 0.0:
            return stalest
        pair = np.argpartition(self._weights, 1)[:2]
        weight = float(self._weights[pair].sum())
        shares = self._weights[pair] / weight
        error = float(shares @ self._errors[pair])
        self._put(int(pair[0]), shares @ self._subgradients[pair], shares @ self._primals[pair], error, weight)
        return int(pair[1])

    def _put(self, slot: int, subgradient: Vector, primal: Vector, error: float, weight: float) -> None:
        self._newest = slot
        self._size = size = max(self._size, slot + 1)
        self._subgradients[slot], self._primals[slot] = subgradient, primal
        self._errors[slot], self._weights[slot], self._idle[slot] = error, weight, 0
        self._gram[slot, :size] = self._gram[:size, slot] = self._subgradients[:size] @ subgradient
