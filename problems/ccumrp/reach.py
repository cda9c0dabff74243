"""A bound on the whole problem from the LP of the reach rows, which are added as they are violated."""

import math
import zlib
from collections.abc import Callable

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distbb.milp import Milp, dual_bound, new_highs

from .network import Floats, Ints, Network
from .reach_rows import row_of, weaken

_STEPS, _VIOLATED, _SLACK = 20, 0.98, 1.03
_MEMORY, _TRACE = 0.65, 0.003
"""Rows are sought for a running mean of the LP's plans, which takes half as many rounds, without its faint traces."""
_AGAIN, _HOPS = 0.5, 3
_DROPPED, _UNSEEN = 1e-4, 1e-3
"""A coefficient below the first moves to the side. One below the second counts in the bound, but not in the LP."""

Stored = list[Ints]
"""For each row, its device and then its free grants."""


class ReachBound:
    def __init__(self, network: Network, stored: Stored) -> None:
        self._network, (stages, devices), size = network, network.costs.shape, network.costs.size
        # Each stage's limit on grants; and the first stage has none that is silent.
        counts = sparse.kron(sparse.eye_array(stages, format="csr")[1:], np.ones((1, devices)))
        silent = sparse.eye_array(devices, size, k=devices) - sparse.eye_array(devices, size)
        matrix = sparse.csr_array(sparse.vstack([counts, silent]))
        upper, zero = np.append(np.full(stages - 1, float(network.max_grants)), np.zeros(devices)), np.zeros(size)
        self._milp = Milp(network.costs.ravel(), zero, zero + 1, zero < 0, matrix, upper - np.inf, upper)
        self._lp = lp = new_highs()
        lp.addVars(size, zero, zero + 1)
        lp.changeColsCost(size, np.arange(size, dtype=np.int32), np.minimum(self._milp.costs, devices))
        self._add_to_lp(matrix, upper - np.inf, upper)
        self.stored: Stored = []
        self._latest = {int(entry[0]): entry[1:] for entry in stored}
        self._waiting, self._device, self._plan = stored[::-1], 0, zero
        self._new: list[tuple[Ints, sparse.csr_array, float]] = []
        self.bound = -math.inf

    @property
    def rows(self) -> Stored:
        return [*self.stored, *(entry for entry, _, _ in self._new), *self._waiting[::-1]]

    def holds(self, stored: Stored) -> bool:
        return _digest(self.rows) == _digest(stored)

    def advance(self, rng: np.random.Generator, time_left: Callable[[], float]) -> bool:
        """Go on with a round over all devices, and then the LP. True if the round has ended."""
        network, support = self._network, np.flatnonzero(self._plan > _TRACE)
        if self._waiting:
            while self._waiting and time_left():
                self._note(self._waiting.pop())
            self._device = 0 if self._waiting else len(network.success)
        while self._device < len(network.success):
            if not time_left():
                return False
            device, self._device = self._device, self._device + 1
            is_free = self._first_guess(device, support, rng).astype(np.int64)
            if weaken(network, device, support, self._plan[support], is_free, rng.random((_STEPS, 3))) < _VIOLATED:
                self._note(np.append(device, support[is_free > 0]))
            self._latest[device] = support[is_free > 0]
        return self._solve(time_left())

    def _first_guess(self, device: int, support: Ints, rng: np.random.Generator) -> NDArray[np.bool_]:
        """The free grants of its last row, or those within a few hops."""
        if rng.random() < _AGAIN:
            return np.isin(support, self._latest.get(device, []))
        success, hops, least = self._network.success, rng.integers(_HOPS), rng.uniform(0.05, 0.65)
        is_near = np.arange(len(success)) == device
        for _ in range(hops):
            is_near |= (success[:, is_near] > least).any(axis=1)
        stages, senders = np.divmod(support, len(success))
        return np.asarray(
            is_near[senders] & (stages >= max(1, rng.integers(2) * (len(self._network.costs) - hops - 1)))
        )

    def _note(self, entry: Ints) -> None:
        row = row_of(self._network, int(entry[0]), entry[1:].copy())
        self._new.append(
            (entry, sparse.csr_array((row * (row >= _DROPPED))[None]), 1 - 1e-9 - row[row < _DROPPED].sum())
        )

    def _solve(self, seconds: float) -> bool:
        lp = self._lp
        if self._new:
            entries, rows, sides = zip(*self._new, strict=True)
            matrix, lower = sparse.csr_array(sparse.vstack(rows)), np.array(sides)
            self._milp, self._new = self._milp.with_rows(matrix, lower, lower + np.inf), []
            self._add_to_lp(sparse.csr_array(matrix.multiply(matrix >= _UNSEEN)), lower, lower + np.inf)
            self.stored += entries
        lp.setOptionValue("time_limit", lp.getRunTime() + seconds)
        lp.run()
        solution, milp = lp.getSolution(), self._milp
        if len(solution.row_dual) == len(milp.row_lower):
            self.bound = max(self.bound, dual_bound(milp, np.array(solution.row_dual)))
        if lp.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
            return False
        plan = np.clip(solution.col_value, 0.0, 1.0)
        self._device, self._plan = 0, _MEMORY * self._plan + (1 - _MEMORY) * plan if self._plan.any() else plan
        is_kept = np.isinf(milp.row_lower) | (milp.matrix @ plan <= _SLACK)
        lp.deleteRows(int((~is_kept).sum()), np.flatnonzero(~is_kept).astype(np.int32))
        self._milp = milp.part(np.flatnonzero(is_kept), np.arange(len(self._plan)))
        self.stored = [
            entry for entry, kept in zip(self.stored, is_kept[np.isfinite(milp.row_lower)], strict=True) if kept
        ]
        return True

    def _add_to_lp(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._lp.addRows(len(lower), lower, upper, matrix.nnz, starts, columns, matrix.data)


def _digest(stored: Stored) -> int:
    return zlib.crc32(b"|".join(entry.tobytes() for entry in stored))
