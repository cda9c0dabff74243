"""What passes between the coordinator and a worker."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from .failure import Failure
from .nodes import PackedNodes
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


class IdleWorkers(NamedTuple):
    """For each racer, how many workers wait for a node. Messages overtake each other, so the highest `serial` holds."""

    serial: int = 0
    counts: tuple[int, ...] = ()


@dataclass(slots=True)
class Counts:
    """What a worker counts besides its nodes. It goes from a helper to its worker, and on to the coordinator."""

    inner_nodes: int = 0
    rejected: int = 0
    """Offers that were infeasible."""
    first_rejection: str | None = None
    obstacle: str | None = None
    """The first thing seen that may keep the search from a proof."""

    def add(self, later: "Counts") -> None:
        self.inner_nodes += later.inner_nodes
        self.rejected += later.rejected
        if self.first_rejection is None:
            self.first_rejection = later.first_rejection
        self.obstacle = self.obstacle or later.obstacle


class Supply(Protocol):
    """A worker's packs, in order of priority. It unpacks each only when that pack's turn comes."""

    def peek(self) -> PackedNodes | None: ...

    def pop(self) -> PackedNodes: ...


@dataclass(slots=True)
class Lease:
    """Nodes lent to a worker for a time slice. It expands at least one, unless all can be pruned."""

    id: int
    worker: int
    packs: list[PackedNodes]
    """In order of priority."""
    incumbent: float
    seconds: float
    max_nodes: float
    """The most expansions allowed."""
    max_open: int
    """The slice ends early when the worker has unpacked this many open nodes."""
    pieces: int
    """How many workers may be waiting for a share of what comes back."""
    racer: int = 0
    idle: IdleWorkers = IdleWorkers()  # noqa: RUF009 - immutable
    supply: Supply | None = None
    """For a worker in the driver's process. It adds packs from the pool as it goes, and so keeps the exact order."""


@dataclass(slots=True)
class Report:
    """All that became of a lease."""

    lease: int
    opened: int = 0
    """How many of the lease's packs, from the first, the worker unpacked. The rest return as they were."""
    packs: list[PackedNodes] = field(default_factory=list)
    stay: PackedNodes | None = None
    """A node that the same worker wants to go on with."""
    nodes: int = 0
    pruned_bound: float = math.inf
    """A bound on everything that was pruned."""
    incumbent: Incumbent | None = None
    counts: Counts = field(default_factory=Counts)
    seconds: float = 0.0
    packing_seconds: float = 0.0
    """The part of `seconds` spent on packing and unpacking nodes."""
    heuristic_seconds: float = 0.0
    waiting_seconds: float = 0.0
    """Further parts of `seconds`: heuristics, and waiting for helpers."""
    interrupted: bool = False
    contradiction: Contradiction | None = None
    """The root proved a bound that a solution found earlier beats."""
    unresolved: UnresolvedNodes = field(default_factory=UnresolvedNodes)


@dataclass(slots=True)
class WorkerUpdate:
    """What a worker has to say apart from its leases. It may be lost."""

    incumbent: Incumbent | None = None
    items: bytes | None = None
    """Those that it has shared."""
    wants_help: bool = False
    reads_idle_workers: bool = False
    overdue: list[int] = field(default_factory=list)
    """Helpers that have not answered it."""
    call_seconds: float = 0.0
    heuristic_seconds: float = 0.0
    """Its time on calls for others and on idle work, since its last update."""
    failure: Failure | None = None


@dataclass(slots=True)
class DriverUpdate:
    """What a worker has not heard yet."""

    incumbent: Incumbent | None = None
    items: list[bytes] = field(default_factory=list)
    """As the other workers sent them."""
    time_left: float = math.inf
    """With none left, the running slice ends as soon as possible, and so does every later one."""
    helpers: list[int] | None = None
    """The idle workers that it may ask for help from now on."""
    idle: IdleWorkers | None = None
