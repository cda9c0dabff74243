"""Hooks through which a search is shown and recorded."""

from collections.abc import Callable
from typing import Any

from ..result import Progress, Result
from ..search.codec import decode
from ..search.messages import Report, WorkerUpdate
from ..workers.protocol import ClusterStatus


class Observer:
    """Called in the driver's thread. Worker 0 is the driver's own process, or the start-up worker."""

    def incumbent(self, objective: float, solution: bytes) -> None:
        """A better solution, encoded."""

    def contradicted(self, objective: float, bound: float) -> None:
        """A solution has beaten the bound on the whole problem. This comes before `incumbent` is told of it."""

    def committed(self, worker: int, report: Report) -> None:
        """A lease's outcome has entered the search state."""

    def heard(self, worker: int, update: WorkerUpdate) -> None:
        """A worker has spoken apart from its leases."""

    def joined(self, worker: int, start_up: float, machine: str) -> None:
        """A worker is ready for leases, that many seconds after it was sent for."""

    def cluster_changed(self, cluster: ClusterStatus) -> None:
        """The cluster, or this search's part of it, has changed."""

    def left(self, worker: int) -> None:
        """Worker 0 has handed over to the actors, or an actor was given back."""

    def lost(self, worker: int, reason: str) -> None:
        """A worker has died."""

    def progress(self, progress: Progress) -> None:
        """Called a few times a second, and once at the end."""

    def paused(self, seconds: float) -> None:
        """The last `seconds` were spent on compiling or on waiting for a turn, and are off the search's clock."""

    def stopping(self) -> None:
        """The search must stop, and is about to wait for its running nodes."""

    def ended(self, result: Result) -> None:
        """The last call, also after an error."""


class Callbacks(Observer):
    """The caller's own functions."""

    def __init__(
        self,
        on_incumbent: Callable[[float, Any], object] | None,
        on_progress: Callable[[Progress], object] | None,
    ) -> None:
        self._on_incumbent = on_incumbent
        self._on_progress = on_progress

    def incumbent(self, objective: float, solution: bytes) -> None:
        if self._on_incumbent:
            self._on_incumbent(objective, decode(solution))

    def progress(self, progress: Progress) -> None:
        if self._on_progress:
            self._on_progress(progress)
