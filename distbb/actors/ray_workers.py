"""A search's workers on Ray."""

from collections.abc import Callable
from typing import Any

from ..search.messages import DriverUpdate
from ..workers.protocol import Event, RemoteWorkers
from .pool import ActorPool


class RayWorkers(RemoteWorkers):
    def __init__(self, pool: ActorPool, post: Callable[[Event], None]) -> None:
        super().__init__(post)
        self._pool = pool
        self._met: dict[int, set[int]] = {}  # the helpers whose handles each worker holds

    def tell(self, worker: int, update: DriverUpdate) -> None:
        met = self._met.setdefault(worker, set())
        strangers = (helper for helper in update.helpers or () if helper not in met)
        met.update(handles := {helper: handle for helper in strangers if (handle := self._pool.handle(helper))})
        self._call(worker, "tell", update, handles)

    def retire(self, worker: int) -> None:
        self._met.pop(worker, None)
        self._pool.retire(worker)

    def close(self, patience: float) -> None:
        self._pool.close(patience)

    def _call(self, worker: int, method: str, *arguments: Any, then: Callable[[Any], None] | None = None) -> None:
        self._pool.call(worker, method, *arguments, then=then)
