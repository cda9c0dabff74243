"""The checked arguments of one call to `solve`."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from ..errors import InputError


@dataclass(frozen=True)
class Options:
    """Where a search runs and when it stops. Limits count from the call."""

    started: float
    """The time of the call, by `time.monotonic`."""
    workers: int | None = None
    address: str | None = None
    time_limit: float | None = None
    node_limit: int | None = None

    def __post_init__(self) -> None:
        require_number("workers", self.workers, whole=True)
        require_number("time_limit", self.time_limit)
        require_number("node_limit", self.node_limit, whole=True)
        if self.workers == 0 and self.address:
            raise InputError("address: workers=0 runs in-process, and cannot use a cluster")

    @property
    def deadline(self) -> float:
        return math.inf if self.time_limit is None else self.started + self.time_limit

    @property
    def starts_in_process(self) -> bool:
        return self.workers == 0 or (self.workers is None and not self.address)


def require_number(name: str, value: object, *, whole: bool = False) -> None:
    """Refuse anything but None or a number that is at least 0."""
    if value is not None and not (isinstance(value, Integral if whole else Real) and float(value) >= 0):
        raise InputError(f"{name}: should be a {'whole ' * whole}number, at least 0, but is {value!r}")
