"""The checked arguments of one call to `solve` or `resume`."""

import math
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, Self

from .. import machine
from ..compiling.kernels import seconds_compiling
from ..errors import InputError

CHECKPOINT_EVERY = 30.0


@dataclass(frozen=True, kw_only=True)
class Limits:
    """When a search stops before it has finished. A new limit is declared here, and reaches every command."""

    time_limit: float | None = None
    node_limit: int | None = None

    def __post_init__(self) -> None:
        require_number("time_limit", self.time_limit)
        require_number("node_limit", self.node_limit, whole=True)

    @classmethod
    def named_in(cls, arguments: Mapping[str, Any], **more: Any) -> Self:
        """From those of a function's `locals()`, or another record's `vars`, that have the fields' names."""
        return cls(**{each.name: arguments[each.name] for each in fields(cls) if each.name in arguments} | more)


@dataclass(frozen=True, kw_only=True)
class Options(Limits):
    """Where a search runs and when it stops. Limits count from the call."""

    started: float = field(default_factory=time.monotonic)
    """The time of the call, by `time.monotonic`."""
    workers: int | None = None
    address: str | None = None
    memory_limit: float | str | None = None
    checkpoint_every: float = CHECKPOINT_EVERY
    wait_for_worker: bool = False

    def __post_init__(self) -> None:
        require_number("workers", self.workers, whole=True)
        super().__post_init__()
        require_number("checkpoint_every", self.checkpoint_every)
        if not self.memory_bytes >= 1:
            raise InputError(f"memory_limit: should be a size such as 500MB or 2GB, but is {self.memory_limit!r}")
        if self.workers == 0 and self.address:
            raise InputError("address: workers=0 runs in-process, and cannot use a cluster")

    def after_compiling(self) -> Self:
        """The same, with the time spent on compiling since the call taken off the clock."""
        return replace(self, started=self.started + seconds_compiling(self.started))

    @property
    def deadline(self) -> float:
        return math.inf if self.time_limit is None else self.started + self.time_limit

    @property
    def holds_clock(self) -> bool:
        """Whether the time limit counts only from the first worker on."""
        return self.wait_for_worker and not self.starts_in_process

    @property
    def loading_deadline(self) -> float:
        return math.inf if self.holds_clock else self.deadline

    @property
    def memory_bytes(self) -> float:
        """NaN for a limit that is no size. `pydantic.ByteSize` would refuse "2Gi", and read "1,5GB" as one byte."""
        if self.memory_limit is None:
            return machine.memory() / 2
        if isinstance(self.memory_limit, Real):
            return float(self.memory_limit)
        size = re.fullmatch(r"(\d+\.?\d*) ?([kmgt]?)(i?)b?", str(self.memory_limit).strip().lower())
        return float(size[1]) * float(1024 if size[3] else 1000) ** " kmgt".index(size[2] or " ") if size else math.nan

    @property
    def starts_in_process(self) -> bool:
        return self.workers == 0 or (self.workers is None and not self.address)


def require_number(name: str, value: object, *, whole: bool = False) -> None:
    """Refuse anything but None or a number that is at least 0."""
    if value is not None and not (isinstance(value, Integral if whole else Real) and float(value) >= 0):
        raise InputError(f"{name}: should be a {'whole ' * whole}number, at least 0, but is {value!r}")
