"""What passes between the coordinator and a worker."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from .failure import Failure
from .nodes import NodeBundle
from .unresolved import UnresolvedNodes


class Incumbent(NamedTuple):
    """The best solution known, encoded. A value of minus infinity says that the problem is unbounded."""

    value: float = math.inf
    solution: bytes | None = None
    lease: int | None = None
    """The lease that it was found in."""
    lease_bound: float = -math.inf
    """What that lease had proved of its own nodes by then. The coordinator only knows how the lease began."""


class Contradiction(NamedTuple):
    """A solution's value, and a bound on the whole problem that it beats."""

    value: float
    bound: float


@dataclass(slots=True)
class Lease:
    """Nodes lent to a worker for a time slice. It expands at least one, unless all can be pruned."""

    id: int
    worker: int
    bundles: list[NodeBundle]
    """In order of priority."""
    incumbent: float
    seconds: float
    max_nodes: float
    """The most expansions allowed."""
    max_open: int
    """The slice ends early when the worker has unpacked this many open nodes."""
    pieces: int
    """How many workers may be waiting for a share of what comes back."""


@dataclass(slots=True)
class Report:
    """All that became of a lease."""

    lease: int
    opened: int = 0
    """How many of the lease's bundles, from the first, the worker unpacked. The rest return as they were."""
    bundles: list[NodeBundle] = field(default_factory=list)
    nodes: int = 0
    floor: float = math.inf
    """A bound on everything that was pruned."""
    incumbent: Incumbent | None = None
    rejected: int = 0
    first_rejection: str | None = None
    obstacle: str | None = None
    seconds: float = 0.0
    packing_seconds: float = 0.0
    """The part of `seconds` spent on packing and unpacking nodes."""
    heuristic_seconds: float = 0.0
    waiting_seconds: float = 0.0
    """Further parts of `seconds`: heuristics, and waiting for helpers."""
    inner_nodes: int = 0
    interrupted: bool = False
    contradiction: Contradiction | None = None
    """The root proved a bound that a solution found earlier beats."""
    unresolved: UnresolvedNodes = field(default_factory=UnresolvedNodes)


@dataclass(slots=True)
class News:
    """What a worker has to say apart from its leases. It may be lost."""

    incumbent: Incumbent | None = None
    parcel: bytes | None = None
    """The items that it has shared."""
    wants_help: bool = False
    overdue: list[int] = field(default_factory=list)
    """Helpers that have not answered it."""
    call_seconds: float = 0.0
    heuristic_seconds: float = 0.0
    """Its time on calls for others and on idle work, since its last news."""
    failure: Failure | None = None


@dataclass(slots=True)
class Bulletin:
    """What a worker has not heard yet."""

    incumbent: Incumbent | None
    parcels: list[bytes]
    time_left: float
