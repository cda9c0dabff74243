"""What the scheduler asks of any way to run workers, and the events with which each answers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from ..search.messages import DriverUpdate, Lease, Report, WorkerUpdate

FIRST = 0
"""The worker that searches before any actor: the driver's own process, or the start-up worker."""

HALT = DriverUpdate(time_left=-math.inf)


@dataclass(frozen=True)
class Joined:
    worker: int
    seconds: float
    """How long it took to start."""
    machine: str = ""
    """An actor's host, with its hardware."""
    in_process: bool = False


@dataclass(frozen=True)
class Host:
    name: str
    address: str
    cpus: int
    used: int
    """By anyone."""
    workers: int
    """Of this search."""


@dataclass(frozen=True)
class ClusterStatus:
    """The cluster as it stands."""

    hosts: list[Host]
    allowed: int
    """How many actors this search may have or ask for."""
    searches: int
    ahead: int
    """The searches that came before this one."""

    @property
    def cpus(self) -> int:
        return sum(host.cpus for host in self.hosts)

    @property
    def used(self) -> int:
        return sum(host.used for host in self.hosts)

    def wait(self) -> str:
        """What a search with no worker waits for."""
        if not self.cpus:
            return "a machine: the cluster has no CPUs yet"
        if self.ahead >= self.cpus:
            return f"its turn: the cluster's CPUs ({self.cpus}) go to the {self.ahead} that came first"
        return "a worker to start" + f", on a cluster whose CPUs ({self.cpus}) are all in use" * (
            self.used >= self.cpus
        )


@dataclass(frozen=True)
class Heard:
    worker: int
    update: WorkerUpdate


@dataclass(frozen=True)
class Occupied:
    """A call for another worker, or idle work, has kept this one from its lease."""

    worker: int


@dataclass(frozen=True)
class Freed:
    worker: int


@dataclass(frozen=True)
class Lost:
    worker: int
    reason: str


@dataclass(frozen=True)
class Unavailable:
    """Ray could not be started or joined."""

    error: BaseException


Event = Joined | ClusterStatus | Heard | Occupied | Freed | Lost | Unavailable | Report | BaseException | None
"""An exception ends the search; None only wakes the driver."""


class Workers(Protocol):
    """A worker posts `Joined` first. After `Lost` or `retire`, any of its events may still arrive, or never."""

    def send(self, lease: Lease, time_left: float, update: DriverUpdate | None) -> None:
        """Have the lease's worker run it, after any that it has. It answers with a `Report`, or `Occupied`."""

    def tell(self, worker: int, update: DriverUpdate) -> None:
        """This reaches even a worker that is in a node."""

    def listen(self, worker: int, delay: float) -> None:
        """Ask for one `Heard`. It comes `delay` seconds after the worker first has something to say."""

    def await_free(self, worker: int) -> None:
        """Ask for `Freed`, once the worker is done with whatever holds it."""

    def retire(self, worker: int) -> None: ...

    def close(self, patience: float) -> None:
        """End all the workers, waiting at most that many seconds."""


class RemoteWorkers(ABC):
    """The part of `Workers` that is the same wherever a `Worker` runs in another process."""

    def __init__(self, post: Callable[[Event], None]) -> None:
        self._post = post

    def send(self, lease: Lease, time_left: float, update: DriverUpdate | None) -> None:
        worker = lease.worker
        self._call(worker, "run", lease, time_left, update, then=lambda report: self._post(report or Occupied(worker)))

    def tell(self, worker: int, update: DriverUpdate) -> None:
        self._call(worker, "tell", update)

    def listen(self, worker: int, delay: float) -> None:
        self._call(worker, "next_update", delay, then=lambda update: self._post(Heard(worker, update)))

    def await_free(self, worker: int) -> None:
        self._call(worker, "wait_until_free", then=lambda _: self._post(Freed(worker)))

    @abstractmethod
    def _call(self, worker: int, method: str, *arguments: Any, then: Callable[[Any], None] | None = None) -> None:
        """Call a method of `Worker` without waiting. `then` gets the answer, on another thread."""
