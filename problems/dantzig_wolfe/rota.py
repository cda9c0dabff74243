"""Decides which worker of a crew runs SCIP on the whole model. Sixteen of them would repeat each other's work."""

import math
import secrets
import time
from typing import NamedTuple

import distbb

_CALL_EVERY, _SILENCE = 0.5, 4.0
_MOST = 0.9


class _Call(NamedTuple):
    spent: float
    worker: int
    bound: float
    offset: float
    """The constant that the bound leaves out. Nodes of the first release have another."""


class Rota:
    """The worker whose SCIP has run longest goes on, with the whole crew's share. If it falls silent, the next does."""

    def __init__(self, share: float, offset: float) -> None:
        self.bound = -math.inf
        """The best that another worker's SCIP has proved."""
        self._share, self._offset, self._name = share, offset, secrets.randbits(62)
        self._heard: dict[int, tuple[float, float]] = {}
        self._next_call, self._told = 0.0, -math.inf

    @property
    def is_alone(self) -> bool:
        return not self._heard

    def share(self, context: distbb.Context, spent: float, bound: float) -> float:
        """The share of its time that this worker should give to its SCIP, which has run that long and proved that."""
        now = time.monotonic()
        if now >= self._next_call or bound > self._told:
            context.share(_Call(spent, self._name, bound, self._offset))
            self._next_call, self._told = now + _CALL_EVERY, bound
        for call in context.shared():
            if call.offset == self._offset:
                self._heard[call.worker], self.bound = (call.spent, now), max(self.bound, call.bound)
        self._heard = {worker: heard for worker, heard in self._heard.items() if now - heard[1] < _SILENCE}
        if any((theirs, worker) > (spent, self._name) for worker, (theirs, _) in self._heard.items()):
            return 0.0
        return max(self._share, min(self._share * (1 + len(self._heard)), _MOST))
