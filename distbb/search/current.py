"""The worker whose node, call or turn this thread is running."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .context import WorkerContext

_worker: ContextVar[WorkerContext | None] = ContextVar("worker", default=None)
current_worker = _worker.get


@contextmanager
def working_as(context: WorkerContext) -> Iterator[None]:
    token = _worker.set(context)
    try:
        yield
    finally:
        _worker.reset(token)
