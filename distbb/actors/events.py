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


Event = Joined | Heard | Occupied | Freed | Lost | Unavailable | Report | Incumbent | BaseException | None
"""An exception ends the search; None only wakes the driver."""
