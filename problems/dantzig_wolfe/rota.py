"""Decides which worker of a crew runs SCIP on the whole model. Sixteen of them would repeat each other's work."""

import math
import secrets
import time
from typing import NamedTuple

import distbb

_CALL_EVERY, _SILENCE = 0.3, 4.0
_VOICES = 10


class Call(NamedTuple):
    claim: float
    """How long this worker's SCIP has run."""
    bound: float
    can_prove_more: bool
    share: float | None
    """What SCIP deserves, if this worker has lately had a node to judge that by."""


class Rota:
    """The worker whose SCIP has run longest goes on. If it falls silent, the next does."""

    def __init__(self, offset: float) -> None:
        """`offset` is the constant that bounds leave out. Nodes of the first release have another."""
        self.bound = -math.inf
        """The best that any worker's SCIP has proved."""
        self.is_mine = True
        self._offset, self._name = offset, secrets.randbits(62)
        self._heard: dict[int, tuple[Call, float]] = {}
        self._next_call, self._has_caught_up = 0.0, False

    @property
    def others(self) -> list[Call]:
        """The latest from each of some colleagues. More voices would change nothing."""
        return [call for call, _ in self._heard.values()]

    def exchange(self, context: distbb.Context, own: Call) -> None:
        now = time.monotonic()
        for offset, worker, call in context.shared():
            if offset == self._offset:
                self.bound = max(self.bound, call.bound)
                if self._has_caught_up:  # older calls may be from a worker that searched only until the actors came
                    self._heard[worker] = call, now
        is_news = own.bound > self.bound and not own.can_prove_more
        self.bound, self._has_caught_up = max(self.bound, own.bound), True
        self._heard = {worker: heard for worker, heard in self._heard.items() if now - heard[1] < _SILENCE}
        self.is_mine = all((call.claim, worker) < (own.claim, self._name) for worker, (call, _) in self._heard.items())
        is_needed = len(self._heard) < _VOICES or (own.share is not None and all(c.share is None for c in self.others))
        if is_news or (now >= self._next_call and (self.is_mine or is_needed)):
            context.share((self._offset, self._name, own))
            self._next_call = now + _CALL_EVERY * (1 if self.is_mine else 3)
