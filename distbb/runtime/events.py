"""What the crew tells the driver. Ray's threads put these on a queue, and the driver alone acts on them."""

from dataclasses import dataclass

from ..search.messages import Incumbent, Report


@dataclass(frozen=True)
class Joined:
    worker: int


@dataclass(frozen=True)
class Lost:
    worker: int
    reason: str


@dataclass(frozen=True)
class Unavailable:
    """Ray could not be started or joined."""

    error: BaseException


Event = Joined | Lost | Unavailable | Report | Incumbent | BaseException | None
"""An exception ends the search; None only wakes the driver."""
