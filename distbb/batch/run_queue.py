"""Hands a batch's runs to the actors of a pool, and sends again those whose actor is lost."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import NamedTuple

from ..actors.pool import ActorPool, PoolPlan
from ..workers.protocol import ClusterStatus, Event, Joined, Lost, Unavailable
from . import one_run
from .one_run import Outcome, PackedRun
from .plan import Run

_ATTEMPTS = 3
_NOTICE = 5.0  # for a run whose CPU another search is owed
_TICK = 0.25


@dataclass
class Attempt:
    run: Run
    packed: PackedRun
    deaths: int = 0
    began: float = 0.0


class _Answer(NamedTuple):
    worker: int
    outcome: Outcome


class RunQueue:
    """Each actor has one run at a time. One that lasts past `patience` is ended."""

    def __init__(
        self,
        plan: PoolPlan,
        fresh: Iterator[Attempt],
        count: int,
        patience: float,
        finish: Callable[[Run, Outcome], None],
    ) -> None:
        self.cluster: ClusterStatus | None = None
        self.running: dict[int, Attempt] = {}
        self._fresh, self._patience, self._finish = fresh, patience, finish
        self._notice = math.inf if plan.nested else _NOTICE  # a nested search gives its own actors back
        self._waiting: deque[Attempt] = deque()
        self._machines: dict[int, str] = {}  # of the actors that are ready
        self._no_surplus_at = time.monotonic()
        self._events: SimpleQueue[Event | _Answer] = SimpleQueue()
        self._pool = ActorPool(plan, self._events.put, demand=(count, count))

    def step(self, left: int) -> None:
        self._pool.demand = left, left
        if self.cluster is not None:  # not before: packing runs scripts, which may disturb the import of Ray
            self._retire_surplus(self.cluster.allowed)
            for worker in self._idle():
                if self._has_waiting():
                    self._send(worker, self._waiting.popleft())
            self._has_waiting()
        with suppress(Empty):
            self._handle(self._events.get(timeout=_TICK))
        for worker, attempt in list(self.running.items()):
            if time.monotonic() - attempt.began > self._patience:
                self._end(
                    worker, one_run.failure(f"it was ended after {self._patience:.0f} s, far past its time limit")
                )
                self._retire(worker)

    def close(self) -> None:
        self._pool.close(None)

    def _idle(self) -> list[int]:
        return [worker for worker in self._machines if worker not in self.running]

    def _has_waiting(self) -> bool:
        """Packs the next run ahead of need."""
        if not self._waiting and (attempt := next(self._fresh, None)) is not None:
            self._waiting.append(attempt)
        return bool(self._waiting)

    def _send(self, worker: int, attempt: Attempt) -> None:
        self.running[worker], attempt.began = attempt, time.monotonic()
        self._pool.call(worker, "run", attempt.packed, then=lambda outcome: self._events.put(_Answer(worker, outcome)))

    def _handle(self, event: Event | _Answer) -> None:
        match event:
            case ClusterStatus():
                self.cluster = event
            case Joined(worker, _, machine):
                self._machines[worker] = machine
            case _Answer(worker, outcome) if worker in self.running:
                self._end(worker, outcome)
            case Lost(worker, cause) if worker in self._machines:
                if (attempt := self.running.get(worker)) is not None:
                    attempt.deaths += 1
                    if attempt.deaths >= _ATTEMPTS:  # until then, it may have been the machine
                        self._end(worker, one_run.failure(f"it killed its worker {_ATTEMPTS} times: {cause}"))
                self._retire(worker)
            case Unavailable(error) | (BaseException() as error):
                raise error

    def _end(self, worker: int, outcome: Outcome) -> None:
        cells = {**outcome.cells, "machine": self._machines[worker]}
        self._finish(self.running.pop(worker).run, outcome._replace(cells=cells))

    def _retire_surplus(self, allowed: int) -> None:
        """The idle ones, and after a while those whose runs began last."""
        now, surplus = time.monotonic(), max(0, len(self._machines) - allowed)
        if not surplus:
            self._no_surplus_at = now
        busy = reversed(self.running) if now - self._no_surplus_at > self._notice else ()
        for worker in [*self._idle(), *busy][:surplus]:
            self._retire(worker)

    def _retire(self, worker: int) -> None:
        if (attempt := self.running.pop(worker, None)) is not None:
            self._waiting.appendleft(attempt)
        del self._machines[worker]
        self._pool.retire(worker)
