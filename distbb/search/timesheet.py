"""Where a worker's time goes, besides its nodes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from .current import current_worker


@dataclass(slots=True)
class Timesheet:
    heuristics: float = 0.0
    waiting: float = 0.0
    """For helpers' answers."""


@contextmanager
def as_heuristic() -> Iterator[None]:
    """Book the time inside the block under heuristics. Blocks may nest."""
    if (worker := current_worker()) is None:
        yield
        return
    sheet = worker.timesheet
    started, heuristics, waiting = time.monotonic(), sheet.heuristics, sheet.waiting
    try:
        yield
    finally:
        sheet.heuristics = heuristics + time.monotonic() - started - (sheet.waiting - waiting)
