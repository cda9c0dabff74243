"""The coordinator: a state machine with no Ray, clock or I/O.

Its invariant: every open node is in the pool or in exactly one outstanding lease, and a lease's report is
committed at most once. Reports may be lost, repeated, late or out of order.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ..errors import SearchError
from .messages import Contradiction, Counts, Incumbent, Lease, Report
from .nodes import PackedNodes, name_node, unpack
from .pacing import Pacing
from .pool import Memory, Pool
from .pruning import Pruning
from .unresolved import UnresolvedNodes

MAX_DEATHS = 3
"""A node that was alone in a lease when this many workers died is taken to have killed them."""

_MAX_PACKS = 32


@dataclass
class SearchState:
    """What has been committed. With the open nodes, it is the whole state of a search."""

    incumbent: Incumbent = Incumbent()  # noqa: RUF009 - immutable
    pruned_bound: float = math.inf
    """A bound on everything that was pruned."""
    nodes: int = 0
    leases: int = 0
    counts: Counts = field(default_factory=Counts)
    unresolved: UnresolvedNodes = field(default_factory=UnresolvedNodes)
    """Kept apart from `pruned_bound`: a smaller gap is no reason to search these again."""
    contradicted: int = 0
    """How often a solution beat the bound on the whole problem. After that, no bound is believed."""


class Coordinator:
    def __init__(
        self,
        state: SearchState,
        packs: Iterable[PackedNodes],
        pruning: Pruning,
        node_limit: float = math.inf,
        memory: Memory | None = None,
    ) -> None:
        self.state = state
        self.pool = Pool(memory)
        self.leases: dict[int, Lease] = {}
        self.contradiction: Contradiction | None = None
        """The latest of this run."""
        self._pruning = pruning
        self._threshold = pruning.threshold(state.incumbent.value)
        self._pacing = Pacing(memory.for_leases if memory else math.inf)
        self._allowance = node_limit  # expansions neither committed nor promised to a lease
        self._held: dict[int, list[int]] = {}  # each worker's leases, oldest first
        self._holding: tuple[dict[int, None], ...] = ({}, {}, {})  # workers by how many they hold, in order
        self._in_process: int | None = None
        self._deaths: Counter[int] = Counter()  # by the tie of the node that was running
        self._take_back(packs)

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
        return self.pool.nodes + sum(packed.size for packed in self._leased())

    @property
    def bound(self) -> float:
        if self.state.contradicted:
            return -math.inf
        return self._pruning.proven(min(self._leased_bound(), self._unleased_bound()), self.state.incumbent.value)

    @property
    def unresolved_nodes(self) -> int:
        return self.state.unresolved.below(self._threshold)

    @property
    def finished(self) -> bool:
        """No open node can improve the incumbent by more than the gap."""
        return not self.pool and all(packed.bound >= self._threshold for packed in self._leased())

    @property
    def out_of_nodes(self) -> bool:
        return self._allowance <= 0 and not self.leases

    def open_packs(self) -> list[PackedNodes]:
        """The pool and the leases: with `state`, a checkpoint."""
        return [*self.pool, *self._leased()]

    def join(self, worker: int, in_process: bool = False) -> None:
        if in_process:
            self._in_process = worker
        self._held[worker] = []
        self._holding[0][worker] = None

    def leave(self, worker: int) -> None:
        """Forget a worker and take back its leases. Whatever it still reports of them is ignored."""
        for lease_id in list(self._held.get(worker, ())):
            self._take_back(self.leases[lease_id].packs)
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
                self._blame(lease.packs[0])

    def lend(self) -> Iterator[Lease]:
        """Leases for the idle workers; then, while nodes are plentiful, one more each to queue."""
        idle, running, _ = self._holding
        while self.pool and self._allowance > 0:
            if idle:
                worker = next(reversed(idle))  # the latest to report, which has its helpers and its caches
            elif running and len(self.pool) > 1 and self._pacing.worth_queueing(self.workers):
                if (worker := next(iter(running))) == self._in_process:
                    return
            else:
                return
            yield self._lend_pool(worker) if worker == self._in_process else self._fill(worker)

    def commit(self, report: Report) -> bool:
        """Replace a lease by its outcome. Returns False, keeping only its solution, if it is not outstanding."""
        if report.incumbent is not None:
            self.improve(report.incumbent)
        if report.lease not in self.leases:
            return False
        # In this order, not even an exception half-way can leave a node out of the search state.
        state = self.state
        if report.contradiction is not None and not state.contradicted:  # one wrong root counts once
            self._contradict(report.contradiction)
        state.pruned_bound = min(state.pruned_bound, report.pruned_bound)
        for bound, count in report.unresolved:
            if bound < state.incumbent.value:
                state.unresolved.add(bound, count)
        self._take_back([*self.leases[report.lease].packs[report.opened :], *report.packs])
        self._close(report.lease, report.nodes)
        state.nodes += report.nodes
        state.counts.add(report.counts)
        self._pacing.observe(report)
        return True

    def improve(self, incumbent: Incumbent) -> None:
        if self._pruning.improves(incumbent.value, self.state.incumbent.value):
            self._test_bound(incumbent)
            self.state.incumbent = Incumbent(incumbent.value, incumbent.solution)
            self._threshold = self._pruning.threshold(incumbent.value)
            self.state.pruned_bound = min(self.state.pruned_bound, self.pool.prune(self._threshold))
            self.state.unresolved.prune(incumbent.value)

    def _test_bound(self, found: Incumbent) -> None:
        """Only the bound on the whole problem is tested: a node's own says nothing of solutions outside it."""
        bound = self._leased_bound(but=found.lease)
        if found.lease in self.leases:
            bound = min(bound, found.lease_bound)
        if self._pruning.contradicts(found.value, bound):  # rare, which spares most incumbents a pass over the pool
            bound = min(bound, self._unleased_bound(), self.state.incumbent.value)
            if self._pruning.contradicts(found.value, bound):
                self._contradict(Contradiction(found.value, bound))

    def _contradict(self, contradiction: Contradiction) -> None:
        self.state.contradicted += 1
        self.contradiction = contradiction

    def _leased_bound(self, but: int | None = None) -> float:
        leases = (lease for lease in self.leases.values() if lease.id != but)
        return min((packed.bound for lease in leases for packed in lease.packs), default=math.inf)

    def _unleased_bound(self) -> float:
        return min(self.pool.bound, self.state.pruned_bound, self.state.unresolved.bound)

    def _lend_pool(self, worker: int) -> Lease:
        lease = self._open(worker, [], self._pacing.slice(workers=1, scarce=False))
        lease.supply = _PoolSupply(self.pool, lease.packs)
        return lease

    def _fill(self, worker: int) -> Lease:
        """The best nodes: as many as a slice can expand, but no more than a fair share."""
        share = self.pool.nodes / self.workers
        packs = [self.pool.pop()]
        scarce = len(self.pool) < max(1, len(self._holding[0]) - 1)
        seconds = 0.0 if packs[0].tie in self._deaths else self._pacing.slice(self.workers, scarce)
        wanted = (
            min(share, seconds / self._pacing.node_seconds, self._pacing.max_open(self.workers) / 2) - packs[0].size
        )
        lease = self._open(worker, packs, seconds)  # first, since reading a spilled pack can fail
        while (packed := self.pool.peek()) and packed.size <= 2 * wanted and len(packs) < _MAX_PACKS:
            packs.append(self.pool.pop())
            wanted -= packed.size
        return lease

    def _open(self, worker: int, packs: list[PackedNodes], seconds: float) -> Lease:
        self.state.leases += 1
        max_nodes = math.inf if seconds else 1
        if self._allowance < math.inf:
            max_nodes = min(max_nodes, math.ceil(self._allowance / self.workers))
            self._allowance -= max_nodes
        pieces = max(4, 2 * len(self._holding[0]))
        value, max_open = self.state.incumbent.value, self._pacing.max_open(self.workers)
        lease = Lease(self.state.leases, worker, packs, value, seconds, max_nodes, max_open, pieces)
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

    def _take_back(self, packs: Iterable[PackedNodes]) -> None:
        for packed in packs:
            if packed.bound < self._threshold:
                self.pool.push(packed)
            else:
                self.state.pruned_bound = min(self.state.pruned_bound, packed.bound)

    def _leased(self) -> Iterator[PackedNodes]:
        return (packed for lease in self.leases.values() for packed in lease.packs)

    def _blame(self, packed: PackedNodes) -> None:
        self._deaths[packed.tie] += 1
        if self._deaths[packed.tie] >= MAX_DEATHS:
            _, _, _, depth, state = unpack(packed)[0]
            raise SearchError(f"{name_node(depth, state)} killed its worker {MAX_DEATHS} times")


class _PoolSupply:
    """Moves packs from the pool into a lease as the worker asks for them."""

    def __init__(self, pool: Pool, leased: list[PackedNodes]) -> None:
        self._pool = pool
        self._leased = leased

    def peek(self) -> PackedNodes | None:
        return self._pool.peek()

    def pop(self) -> PackedNodes:
        self._leased.append(self._pool.pop())
        return self._leased[-1]
