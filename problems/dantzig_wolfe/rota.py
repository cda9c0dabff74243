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
        self._next_call, self._has_caught_up = 0.0, False

    @property
    def is_alone(self) -> bool:
        return not self._heard

    def share(self, context: distbb.Context, spent: float, bound: float) -> float:
        """The share of its time that this worker should give to its SCIP, which has run that long and proved that."""
        now = time.monotonic()
        for call in context.shared():
            if call.offset == self._offset:
                self.bound = max(self.bound, call.bound)
                if self._has_caught_up:  # older calls may be from a worker that searched only until the actors came
                    self._heard[call.worker] = call.spent, now
        self._has_caught_up = True
        self._heard = {worker: heard for worker, heard in self._heard.items() if now - heard[1] < _SILENCE}
        is_mine = all((theirs, worker) < (spent, self._name) for worker, (theirs, _) in self._heard.items())
        is_counted = self._share * len(self._heard) < _MOST  # further voices would add nothing to the share
        if now >= self._next_call and (is_mine or is_counted):
            context.share(_Call(spent, self._name, bound, self._offset))
            self._next_call = now + _CALL_EVERY * (1 if is_mine else 3)
        return max(self._share, min(self._share * (1 + len(self._heard)), _MOST)) if is_mine else 0.0
