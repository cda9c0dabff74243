"""What the crew tells the driver. Ray's threads put these on a queue, and the driver alone acts on them."""

from dataclasses import dataclass

from ..search.messages import Incumbent, News, Report

LOCAL = 0
"""The worker that searches before any actor: the driver's own process, or a scout."""


@dataclass(frozen=True)
class Joined:
    worker: int
    seconds: float
    """How long it took to start."""
    machine: str = ""
    """An actor's host, with its hardware."""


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
class Survey:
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
    news: News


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


Event = Joined | Survey | Heard | Occupied | Freed | Lost | Unavailable | Report | Incumbent | BaseException | None
"""An exception ends the search; None only wakes the driver."""
