"""How many workers a search can use. On a shared cluster it gives the others back."""

import math
from collections.abc import Iterable

PATIENCE = 10.0
_AFTER_A_SURPLUS = 300.0


class WorkerDemand:
    """Nodes and calls count as work. Idle work counts for one worker, since any number would find some to do."""

    def __init__(self) -> None:
        self._worked: dict[int, float] = {}
        self._idle_worker = -1
        self._opening_until = math.inf
        self._peak, self._peak_until = 1, 0.0
        self._tries_more_from = 0.0

    def join(self, worker: int, now: float) -> None:
        self._worked[worker] = now
        self._opening_until = min(self._opening_until, now + PATIENCE)

    def forget(self, worker: int) -> None:
        self._worked.pop(worker, None)

    def note_work(self, worker: int, now: float) -> None:
        if worker in self._worked:
            self._worked[worker] = now

    def note_idle_work(self, worker: int, now: float) -> None:
        if self._worked.get(self._idle_worker, -math.inf) < now - PATIENCE / 2:
            self._idle_worker = worker
        if worker == self._idle_worker:
            self.note_work(worker, now)

    def longest_idle(self, workers: Iterable[int]) -> list[int]:
        return sorted(workers, key=lambda worker: self._worked.get(worker, math.inf))

    def wanted(self, now: float, open_nodes: int, uses_help: bool, would_split: bool = False) -> int | None:
        """None while it is too early to tell. `would_split`: nodes are split for idle workers, and none is idle."""
        if open_nodes >= self._peak or now > self._peak_until:
            self._peak, self._peak_until = open_nodes, now + PATIENCE
        if now < self._opening_until:
            return None
        working = sum(now - at < PATIENCE for at in self._worked.values())
        if working < len(self._worked):
            self._tries_more_from = now + _AFTER_A_SURPLUS
        # Nothing tells how many helpers a map could use, or into how many parts a node would split, but trying.
        tries_more = would_split or (uses_help and now >= self._tries_more_from)
        return max(1 + uses_help, self._peak, 2 * working if tries_more else working)
