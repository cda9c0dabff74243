"""The proximal bundle method."""

import numpy as np
from numpy.typing import NDArray

from .kernels import master
from .kernels.master import CENTRE, ERRORS, FREE, IDLE, LOWER, UPPER, WEIGHTS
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
        self.step = step if step is None else float(step)
        self._box = box
        self._value, self._predicted = first.value, 0.0
        self._streak = 0  # serious steps in a row if positive, null steps if negative
        self._stretches = 0  # on trial: only a real gain makes them part of the step
        self._size = 0
        self._work = work = np.zeros((7, len(first.point)))
        work[CENTRE], work[LOWER], work[UPPER], work[FREE] = first.point, box.lower, box.upper, 1.0
        self._subgradients, self._cuts = np.empty((capacity, len(first.point))), np.zeros((4, capacity))
        self._tables = work, self._subgradients, self._cuts, np.empty((capacity, capacity))
        self._centre, self._weights, self._idle = work[CENTRE], self._cuts[WEIGHTS], self._cuts[IDLE]
        self._errors = self._cuts[ERRORS]  # how far each cut lies above the dual at the centre
        self._primals = [first.primal] * capacity
        self._put(0, first.subgradient, first.primal, 0.0, 1.0)

    def propose(self, cutoff: float, tolerance: float) -> Vector | None:
        if self.step is None or self._size == 1:
            slope = self._box.tangent(self._centre, self._subgradients[0])
            length = float(np.einsum("i,i", slope, slope))
            if length < TINY:
                return None
            if self.step is not None:
                move = self._box.clip(self._centre + self.step * slope) - self._centre
                if has_run_away(float(np.einsum("i,i", slope, move)), self._value, cutoff):
                    self.step = None
            # An inherited step may have shrunk so far that the solve would end before it began.
            inherited = self.step or first_gain(self._value, cutoff) / length
            self.step = max(inherited, 10.0 * tolerance / length)
        # A short step predicts little even far from the optimum.
        while True:
            point = np.empty(len(self._centre))
            self._predicted = master.maximise(*self._tables, self._size, self.step * 10.0**self._stretches, point)
            if self._predicted > tolerance:
                return point
            if self._stretches == _STRETCHES:
                return None
            self._stretches += 1

    def update(self, cut: Cut) -> None:
        assert self.step is not None
        (length, slope), gain = master.measure_move(self._work, cut.point, cut.subgradient), cut.value - self._value
        ratio = gain / self._predicted
        if ratio >= _SERIOUS:
            master.move_centre(self._work, self._subgradients, self._cuts, self._size, cut.point, gain)
            self._value, error = cut.value, 0.0
            self._streak = max(self._streak, 0) + 1
            step, self._stretches = self.step * 10.0**self._stretches, 0
            # Where the cuts alone limit the move, a longer step changes nothing, so nothing would check its growth.
            if length > _HELD * step * self._predicted:
                if ratio >= 0.5:
                    step /= max(2.0 * (1.0 - ratio), 0.1)  # best if the dual were quadratic along the move
                elif self._streak > 3:
                    step, self._streak = 2.0 * step, 1
                self.step = step
        else:
            error = max(gain - slope, 0.0)
            self._streak = min(self._streak, 0) - 1
            if self._streak < -_NULL_LIMIT and gain < 0.0:
                self.step, self._streak = 0.5 * self.step, -1
        self._put(self._free_slot(), cut.subgradient, cut.primal, error, 0.0)

    def convexified(self) -> tuple[Vector, Vector]:
        weights = self._weights[: self._size]
        primal = self._mixed_primal(np.flatnonzero(weights), weights[weights != 0])
        return primal, weights @ self._subgradients[: self._size]

    def _mixed_primal(self, slots: NDArray[np.intp], shares: Vector) -> Vector:
        mixed = np.zeros(len(self._primals[0]))
        for slot, share in zip(slots, shares, strict=True) if len(mixed) else ():
            mixed += share * self._primals[slot]
        return mixed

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
        subgradient, error = np.einsum("i,ij", shares, self._subgradients[pair]), float(shares @ self._errors[pair])
        self._put(int(pair[0]), subgradient, self._mixed_primal(pair, shares), error, weight)
        return int(pair[1])

    def _put(self, slot: int, subgradient: Vector, primal: Vector, error: float, weight: float) -> None:
        self._size, self._primals[slot] = max(self._size, slot + 1), primal
        self._errors[slot], self._weights[slot], self._idle[slot] = error, weight, 0
        master.put(*self._tables, self._size, slot, subgradient)
