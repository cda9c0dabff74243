"""The coordinator: a state machine with no Ray, clock or I/O.

Its invariant: every open node is in the pool or in exactly one outstanding lease, and a lease's report is
committed at most once. Reports may be lost, repeated, late or out of order.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ..errors import SearchError
from .messages import Contradiction, Incumbent, Lease, Report
from .nodes import NodeBundle, name_node, unpack
from .pacing import Pacing
from .pool import Memory, Pool
from .pruning import Pruning
from .unresolved import UnresolvedNodes

MAX_DEATHS = 3
"""A node that was alone in a lease when this many workers died is taken to have killed them."""

_MAX_BUNDLES = 32


@dataclass
class Books:
    """What has been committed. With the open nodes, it is the whole state of a search."""

    incumbent: Incumbent = Incumbent()  # noqa: RUF009 - immutable
    floor: float = math.inf
    """A bound on everything that was pruned."""
    nodes: int = 0
    inner_nodes: int = 0
    leases: int = 0
    rejected: int = 0
    first_rejection: str | None = None
    unresolved: UnresolvedNodes = field(default_factory=UnresolvedNodes)
    """Kept apart from `floor`: a smaller gap is no reason to search these again."""
    contradicted: int = 0
    """How often a solution beat the bound on the whole problem. After that, no bound is believed."""


class Coordinator:
    def __init__(
        self,
        books: Books,
        bundles: Iterable[NodeBundle],
        pruning: Pruning,
        node_limit: float = math.inf,
        memory: Memory | None = None,
    ) -> None:
        self.books = books
        self.pool = Pool(memory)
        self.leases: dict[int, Lease] = {}
        self.contradiction: Contradiction | None = None
        """The latest of this run."""
        self.obstacle: str | None = None
        self._pruning = pruning
        self._threshold = pruning.threshold(books.incumbent.value)
        self._pacing = Pacing(memory.for_leases if memory else math.inf)
        self._allowance = node_limit  # expansions neither committed nor promised to a lease
        self._held: dict[int, list[int]] = {}  # each worker's leases, oldest first
        self._holding: tuple[dict[int, None], ...] = ({}, {}, {})  # workers by how many they hold, in order
        self._deaths: Counter[int] = Counter()  # by the tie of the node that was running
        self._take_back(bundles)

    @property
    def workers(self) -> int:
        return len(self._held)

    @property
    def idle(self) -> list[int]:
        return list(self._holding[0])

    @property
    def busy(self) -> list[int]:
        return [*self._holding[1], *self._holding[2]]

    @property
    def open_nodes(self) -> int:
        return self.pool.nodes + sum(bundle.size for bundle in self._leased())

    @property
    def bound(self) -> float:
        if self.books.contradicted:
            return -math.inf
        return self._pruning.proven(min(self._leased_bound(), self._unleased_bound()), self.books.incumbent.value)

    @property
    def unresolved_nodes(self) -> int:
        return self.books.unresolved.below(self._threshold)

    @property
    def finished(self) -> bool:
        """No open node can improve the incumbent by more than the gap."""
        return not self.pool and all(bundle.bound >= self._threshold for bundle in self._leased())

    @property
    def out_of_nodes(self) -> bool:
        return self._allowance <= 0 and not self.leases

    def open_bundles(self) -> list[NodeBundle]:
        """The pool and the leases: with `books`, a checkpoint."""
        return [*self.pool, *self._leased()]

    def join(self, worker: int) -> None:
        self._held[worker] = []
        self._holding[0][worker] = None

    def leave(self, worker: int) -> None:
        """Forget a worker and take back its leases. Whatever it still reports of them is ignored."""
        for lease_id in list(self._held.get(worker, ())):
            self._take_back(self.leases[lease_id].bundles)
            self._close(lease_id, expanded=0)
        if self._held.pop(worker, None) is not None:
            del self._holding[0][worker]

    def lose(self, worker: int) -> None:
        """`leave`, for a worker that died. Raises `SearchError` once a node has killed too many."""
        running = [self.leases[lease_id] for lease_id in self._held.get(worker, ())[:1]]
        self.leave(worker)
        for lease in running:
            self._pacing.observe_loss(lease.seconds)
            if lease.max_nodes == 1:
                self._blame(lease.bundles[0])

    def lend(self) -> Iterator[Lease]:
        """Leases for the idle workers; then, while nodes are plentiful, one more each to queue."""
        idle, running, _ = self._holding
        while self.pool and self._allowance > 0:
            if idle:
                worker = next(reversed(idle))  # the latest to report, which has its helpers and its caches
            elif running and len(self.pool) > 1 and self._pacing.worth_queueing(self.workers):
                worker = next(iter(running))
            else:
                return
            yield self._fill(worker)

    def lend_pool(self, worker: int) -> tuple[Lease, "PoolSupply"]:
        """A lease that draws on the pool as it goes, so that an in-process search keeps the exact order."""
        lease = self._open(worker, [], self._pacing.slice(workers=1, scarce=False))
        return lease, PoolSupply(self.pool, lease)

    def commit(self, report: Report) -> bool:
        """Replace a lease by its outcome. Returns False, keeping only its solution, if it is not outstanding."""
        if report.incumbent is not None:
            self.improve(report.incumbent)
        if report.lease not in self.leases:
            return False
        # In this order, not even an exception half-way can leave a node out of the books.
        books = self.books
        if report.contradiction is not None and not books.contradicted:  # one wrong root counts once
            self._contradict(report.contradiction)
        books.floor = min(books.floor, report.floor)
        for bound, count in report.unresolved:
            if bound < books.incumbent.value:
                books.unresolved.add(bound, count)
        self._take_back([*self.leases[report.lease].bundles[report.opened :], *report.bundles])
        self._close(report.lease, report.nodes)
        books.nodes += report.nodes
        books.inner_nodes += report.inner_nodes
        books.rejected += report.rejected
        if books.first_rejection is None:
            books.first_rejection = report.first_rejection
        self.obstacle = self.obstacle or report.obstacle
        self._pacing.observe(report)
        return True

    def improve(self, incumbent: Incumbent) -> None:
        if self._pruning.improves(incumbent.value, self.books.incumbent.value):
            self._test_bound(incumbent)
            self.books.incumbent = Incumbent(incumbent.value, incumbent.solution)
            self._threshold = self._pruning.threshold(incumbent.value)
            self.books.floor = min(self.books.floor, self.pool.prune(self._threshold))
            self.books.unresolved.prune(incumbent.value)

    def _test_bound(self, found: Incumbent) -> None:
        """Only the bound on the whole problem is tested: a node's own says nothing of solutions outside it."""
        bound = self._leased_bound(but=found.lease)
        if found.lease in self.leases:
            bound = min(bound, found.lease_bound)
        if self._pruning.contradicts(found.value, bound):  # rare, which spares most incumbents a pass over the pool
            bound = min(bound, self._unleased_bound(), self.books.incumbent.value)
            if self._pruning.contradicts(found.value, bound):
                self._contradict(Contradiction(found.value, bound))

    def _contradict(self, contradiction: Contradiction) -> None:
        self.books.contradicted += 1
        self.contradiction = contradiction

    def _leased_bound(self, but: int | None = None) -> float:
        leases = (lease for lease in self.leases.values() if lease.id != but)
        return min((bundle.bound for lease in leases for bundle in lease.bundles), default=math.inf)

    def _unleased_bound(self) -> float:
        return min(self.pool.bound, self.books.floor, self.books.unresolved.bound)

    def _fill(self, worker: int) -> Lease:
        """The best nodes: as many as a slice can expand, but no more than a fair share."""
        share = self.pool.nodes / self.workers
        bundles = [self.pool.pop()]
        scarce = len(self.pool) < max(1, len(self._holding[0]) - 1)
        seconds = 0.0 if bundles[0].tie in self._deaths else self._pacing.slice(self.workers, scarce)
        wanted = (
            min(share, seconds / self._pacing.node_seconds, self._pacing.max_open(self.workers) / 2) - bundles[0].size
        )
        lease = self._open(worker, bundles, seconds)  # first, since reading a spilled bundle can fail
        while (bundle := self.pool.peek()) and bundle.size <= 2 * wanted and len(bundles) < _MAX_BUNDLES:
            bundles.append(self.pool.pop())
            wanted -= bundle.size
        return lease

    def _open(self, worker: int, bundles: list[NodeBundle], seconds: float) -> Lease:
        self.books.leases += 1
        max_nodes = math.inf if seconds else 1
        if self._allowance < math.inf:
            max_nodes = min(max_nodes, math.ceil(self._allowance / self.workers))
            self._allowance -= max_nodes
        pieces = max(4, 2 * len(self._holding[0]))
        value, max_open = self.books.incumbent.value, self._pacing.max_open(self.workers)
        lease = Lease(self.books.leases, worker, bundles, value, seconds, max_nodes, max_open, pieces)
        self.leases[lease.id] = lease
        self._hold(worker, [*self._held[worker], lease.id])
        return lease

    def _close(self, lease_id: int, expanded: int) -> None:
        lease = self.leases.pop(lease_id)
        if self._allowance < math.inf:
            self._allowance += lease.max_nodes - expanded
        self._hold(lease.worker, [held for held in self._held[lease.worker] if held != lease_id])

    def _hold(self, worker: int, lease_ids: list[int]) -> None:
        del self._holding[len(self._held[worker])][worker]
        self._held[worker] = lease_ids
        self._holding[len(lease_ids)][worker] = None

    def _take_back(self, bundles: Iterable[NodeBundle]) -> None:
        for bundle in bundles:
            if bundle.bound < self._threshold:
                self.pool.push(bundle)
            else:
                self.books.floor = min(self.books.floor, bundle.bound)

    def _leased(self) -> Iterator[NodeBundle]:
        return (bundle for lease in self.leases.values() for bundle in lease.bundles)

    def _blame(self, bundle: NodeBundle) -> None:
        self._deaths[bundle.tie] += 1
        if self._deaths[bundle.tie] >= MAX_DEATHS:
            _, _, _, depth, state = unpack(bundle)[0]
            raise SearchError(f"{name_node(depth, state)} killed its worker {MAX_DEATHS} times")


class PoolSupply:
    """Moves bundles from the pool into a lease as the worker asks for them."""

    def __init__(self, pool: Pool, lease: Lease) -> None:
        self._pool = pool
        self._lease = lease

    def peek(self) -> NodeBundle | None:
        return self._pool.peek()

    def pop(self) -> NodeBundle:
        self._lease.bundles.append(self._pool.pop())
        return self._lease.bundles[-1]
