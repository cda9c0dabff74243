"""Decides which worker runs SCIP on the whole model. Sixteen of them would repeat each other's work."""

import math
import secrets
import time
from typing import NamedTuple

import distbb

_SEND_EVERY, _TIMEOUT = 0.3, 4.0
_MOST_SENDERS = 10


class ScipStatus(NamedTuple):
    seconds: float
    """How long this worker's SCIP has run."""
    bound: float
    can_prove_more: bool
    share: float | None
    """The share of the time that SCIP should get, if this worker has lately had a node to tell that by."""


class Rota:
    """The worker whose SCIP has run longest goes on. If it stops sending its status, the next does."""

    def __init__(self, offset: float) -> None:
        """`offset` is the constant that bounds leave out. Nodes of the first release have another."""
        self.bound = -math.inf
        """The best that any worker's SCIP has proved."""
        self.is_mine = True
        self._offset, self._name = offset, secrets.randbits(62)
        self._latest: dict[int, tuple[ScipStatus, float]] = {}
        self._next_send, self._has_caught_up = 0.0, False

    @property
    def others(self) -> list[ScipStatus]:
        """The latest from each of some other workers. More of them would change nothing."""
        return [status for status, _ in self._latest.values()]

    def exchange(self, context: distbb.Context, own: ScipStatus) -> None:
        now = time.monotonic()
        for offset, worker, status in context.shared():
            if offset == self._offset:
                self.bound = max(self.bound, status.bound)
                if self._has_caught_up:  # older ones may be from a worker that searched only until the actors came
                    self._latest[worker] = status, now
        is_final = own.bound > self.bound and not own.can_prove_more
        self.bound, self._has_caught_up = max(self.bound, own.bound), True
        self._latest = latest = {worker: entry for worker, entry in self._latest.items() if now - entry[1] < _TIMEOUT}
        self.is_mine = all((other.seconds, name) < (own.seconds, self._name) for name, (other, _) in latest.items())
        has_only_share = own.share is not None and all(other.share is None for other in self.others)
        if is_final or (now >= self._next_send and (self.is_mine or len(latest) < _MOST_SENDERS or has_only_share)):
            context.share((self._offset, self._name, own))
            self._next_send = now + _SEND_EVERY * (1 if self.is_mine else 3)
