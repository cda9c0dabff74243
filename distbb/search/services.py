"""What distbb's own layers may ask of the worker that runs them. Users' code has the public `Context` instead."""

import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Protocol

from ..problem import Context, Problem
from .messages import Counts

Spread = Callable[[Callable[[Any], Any], list[Any], list[Hashable] | None], list[Any]]
"""Makes the calls of a `parallel_map`, given their arguments and keys."""


@dataclass(slots=True)
class Timesheet:
    """Where a worker's time goes, besides its nodes."""

    heuristics: float = 0.0
    waiting: float = 0.0
    """For helpers' answers."""


class WorkerServices(Context, Protocol):
    problem: Problem
    """The one that is running: the search's, or a racer of it. Every worker has its own copy of this one."""
    sign: float
    """1 when minimising, and -1 otherwise."""
    counts: Counts
    timesheet: Timesheet
    was_broken_into: bool
    """The running node got a `KeyboardInterrupt`. If it caught that, what it returns may be incomplete."""
    spread: Spread | None
    """None where a map has to be a plain loop."""
    has_peers: bool
    """Whether other workers may take the children of this one's nodes just now."""

    @property
    def can_share(self) -> bool:
        """Whether any worker may ever read what this one posts."""

    def post(self, topic: Hashable, item: Any) -> None:
        """As `share`, for those that read this topic."""

    def read(self, topic: Hashable) -> list[Any]: ...

    def prove_at_root(self, bound: float) -> None:
        """The root, still running, claims this bound (of a minimisation) on every solution there is."""


_worker: ContextVar[WorkerServices | None] = ContextVar("worker", default=None)
current_worker = _worker.get
"""The worker whose node, call or turn this thread is running, or None."""


@contextmanager
def working_as(worker: WorkerServices) -> Iterator[None]:
    token = _worker.set(worker)
    try:
        yield
    finally:
        _worker.reset(token)


@contextmanager
def as_heuristic() -> Iterator[None]:
    """Count the time inside the block as heuristics. Blocks may nest."""
    sheet = Timesheet() if (worker := current_worker()) is None else worker.timesheet
    started, heuristics, waiting = time.monotonic(), sheet.heuristics, sheet.waiting
    try:
        yield
    finally:
        sheet.heuristics = heuristics + time.monotonic() - started - (sheet.waiting - waiting)
