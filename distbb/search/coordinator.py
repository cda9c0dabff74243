"""The coordinator: a state machine with no Ray, clock or I/O.

Its invariant: every open node is in its tree or in exactly one outstanding lease, and a lease's report is
committed at most once. Reports may be lost, repeated, late or out of order.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

from ..errors import SearchError
from .messages import Contradiction, Counts, Incumbent, Lease, Report
from .nodes import PackedNodes, name_node, unpack
from .pool import Memory, Pool
from .pruning import Pruning
from .shares import Shares
from .tree import ClosedNodes, Tree

MAX_DEATHS = 3
"""A node that was alone in a lease when this many workers died is taken to have killed them."""

_MAX_PACKS = 32


@dataclass
class SearchState:
    """What has been committed. With the open nodes, it is the whole state of a search."""

    incumbent: Incumbent = Incumbent()  # noqa: RUF009 - immutable
    closed: list[ClosedNodes] = field(default_factory=lambda: [ClosedNodes()])
    """For each racer."""
    nodes: int = 0
    leases: int = 0
    counts: Counts = field(default_factory=Counts)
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
        race: Shares | None = None,
    ) -> None:
        self.state, self.race = state, race
        self.leases: dict[int, Lease] = {}
        self.contradiction: Contradiction | None = None
        """The latest of this run."""
        self._pruning = pruning
        self._threshold = pruning.threshold(state.incumbent.value)
        part = memory and replace(memory, limit=memory.limit / len(state.closed))
        self.trees = [Tree(closed, self._threshold, Pool(part), memory) for closed in state.closed]
        self._allowance = node_limit  # expansions neither committed nor promised to a lease
        self._held: dict[int, list[int]] = {}  # each worker's leases, oldest first
        self._holding: tuple[dict[int, None], ...] = ({}, {}, {})  # workers by how many they hold, in order
        self._in_process: int | None = None
        for packed in packs:
            self.trees[packed.racer].add([packed])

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
        leased = sum(packed.size for lease in self.leases.values() for packed in lease.packs)
        return leased + sum(tree.nodes for tree in self.trees)

    @property
    def bounds(self) -> list[float]:
        """Each racer's own bound on the whole problem."""
        if self.state.contradicted:
            return [-math.inf] * len(self.trees)
        unproven = (min(self._leased_bound(racer), tree.bound) for racer, tree in enumerate(self.trees))
        return [self._pruning.proven(bound, self.state.incumbent.value) for bound in unproven]

    @property
    def bound(self) -> float:
        return max(self.bounds)

    @property
    def unresolved_nodes(self) -> int:
        """Those of the racer with the best bound."""
        _, best = max(zip(self.bounds, self.trees, strict=True), key=lambda pair: pair[0])
        return best.closed.unresolved.below(self._threshold)

    @property
    def finished(self) -> bool:
        """A racer has no node left that can improve the incumbent by more than the gap, or none can go on."""
        ended = [tree for racer, tree in enumerate(self.trees) if not self._is_open(racer)]
        return len(ended) == len(self.trees) or any(tree.closed.bound >= self._threshold for tree in ended)

    @property
    def out_of_nodes(self) -> bool:
        return self._allowance <= 0 and not self.leases

    def open_packs(self) -> list[PackedNodes]:
        """The trees and the leases: with `state`, a checkpoint."""
        return [
            packed if packed.racer == racer else packed._replace(racer=racer)
            for racer, tree in enumerate(self.trees)
            for packed in (*tree, *self._leased(racer))
        ]

    def idle_workers(self) -> tuple[int, ...]:
        """For each racer, how many more workers would take a node of it than there are nodes."""
        if self.race is None:
            return (max(0, len(self._holding[0]) - self.trees[0].nodes),)
        wanted = [-tree.pool.nodes for tree in self.trees]
        for place, (worker, held) in enumerate(self._held.items()):
            running = [self.leases[lease_id].racer for lease_id in held]
            for racer in self.race.racers_at(place, self.workers) if held else self._choices(place):
                wanted[racer] += racer not in running and worker not in self.trees[racer].stays
        return tuple(max(0, count) for count in wanted)

    def advance(self, seconds: float) -> None:
        """That much time has passed since the last call, with the leases as they are. Only a race needs to know."""
        if self.race is not None:
            self.race.advance(seconds, [self.leases[held[0]].racer if held else None for held in self._held.values()])
            if self.race.is_due:
                self.race.review(self.bounds, self._threshold)

    def note_help(self, worker: int) -> None:
        """This worker's node can use helpers, so its racer has a use for idle workers."""
        for lease_id in self._held.get(worker, ())[:1]:
            self.trees[self.leases[lease_id].racer].uses_help = True

    def join(self, worker: int, in_process: bool = False) -> None:
        if in_process:
            self._in_process = worker
        self._held[worker] = []
        self._holding[0][worker] = None

    def leave(self, worker: int) -> None:
        """Forget a worker and take back its nodes. Whatever it still reports of them is ignored."""
        for lease_id in list(self._held.get(worker, ())):
            self.trees[self.leases[lease_id].racer].add(self.leases[lease_id].packs)
            self._close(lease_id, expanded=0)
        for tree in self.trees:
            tree.release(worker)
        if self._held.pop(worker, None) is not None:
            del self._holding[0][worker]

    def lose(self, worker: int) -> None:
        """`leave`, for a worker that died. Raises `SearchError` once a node has killed too many."""
        running = [self.leases[lease_id] for lease_id in self._held.get(worker, ())[:1]]
        self.leave(worker)
        for lease in running:
            tree, packed = self.trees[lease.racer], next(iter(lease.packs), None)
            tree.pacing.observe_loss(lease.seconds)
            if lease.max_nodes == 1 and packed is not None:
                tree.deaths[packed.tie] += 1
                if tree.deaths[packed.tie] >= MAX_DEATHS:
                    _, _, _, depth, state = unpack(packed)[0]
                    raise SearchError(f"{name_node(depth, state)} killed its worker {MAX_DEATHS} times")

    def lend(self) -> Iterator[Lease]:
        return self._lend_alone(self.trees[0]) if self.race is None else self._lend_in_race(self.race)

    def commit(self, report: Report) -> bool:
        """Replace a lease by its outcome. Returns False, keeping only its solution, if it is not outstanding."""
        if report.incumbent is not None:
            self.improve(report.incumbent)
        if (lease := self.leases.get(report.lease)) is None:
            return False
        # In this order, not even an exception half-way can leave a node out of the search state.
        state, tree = self.state, self.trees[lease.racer]
        if report.contradiction is not None and not state.contradicted:  # one wrong root counts once
            self._contradict(report.contradiction)
        tree.closed.pruned_bound = min(tree.closed.pruned_bound, report.pruned_bound)
        for bound, count in report.unresolved:
            if bound < state.incumbent.value:
                tree.closed.unresolved.add(bound, count)
        tree.add([*lease.packs[report.opened :], *report.packs])
        if report.stay is not None:
            tree.keep_for(lease.worker, report.stay)
        self._close(report.lease, report.nodes)
        state.nodes += report.nodes
        state.counts.add(report.counts)
        tree.pacing.observe(report)
        return True

    def improve(self, incumbent: Incumbent) -> None:
        if self._pruning.improves(incumbent.value, self.state.incumbent.value):
            self._test_bound(incumbent)
            self.state.incumbent = Incumbent(incumbent.value, incumbent.solution)
            self._threshold = self._pruning.threshold(incumbent.value)
            for tree in self.trees:
                tree.prune(self._threshold, incumbent.value)

    def _test_bound(self, found: Incumbent) -> None:
        """Only a bound on the whole problem is tested: a node's own says nothing of solutions outside it."""
        for racer, tree in enumerate(self.trees):
            bound = self._leased_bound(racer, but=found.lease)
            if found.lease in self.leases and self.leases[found.lease].racer == racer:
                bound = min(bound, found.lease_bound)
            if self._pruning.contradicts(found.value, bound):  # rare, which spares most incumbents a pass over the pool
                bound = min(bound, tree.bound, self.state.incumbent.value)
                if self._pruning.contradicts(found.value, bound):
                    self._contradict(Contradiction(found.value, bound))
                    return

    def _contradict(self, contradiction: Contradiction) -> None:
        self.state.contradicted += 1
        self.contradiction = contradiction

    def _leased(self, racer: int, but: int | None = None) -> Iterator[PackedNodes]:
        leases = (lease for lease in self.leases.values() if lease.racer == racer and lease.id != but)
        return (packed for lease in leases for packed in lease.packs)

    def _leased_bound(self, racer: int, but: int | None = None) -> float:
        return min((packed.bound for packed in self._leased(racer, but)), default=math.inf)

    def _is_open(self, racer: int) -> bool:
        return self.trees[racer].has_nodes or any(packed.bound < self._threshold for packed in self._leased(racer))

    def _lend_alone(self, tree: Tree) -> Iterator[Lease]:
        """Leases for the idle workers; then, while nodes are plentiful, one more each to queue."""
        idle, running, _ = self._holding
        for worker in [worker for worker in tree.stays if worker in idle]:
            if self._allowance > 0:
                yield self._lease(worker, 0)
        while tree.pool and self._allowance > 0:
            if idle:
                # The latest to report has its helpers and its caches. With `Stay`, a problem asks for that itself.
                worker = next(iter(idle) if tree.has_had_stays else reversed(idle))
            elif running and len(tree.pool) > 1 and not tree.has_had_stays and tree.pacing.worth_queueing(self.workers):
                if (worker := next(iter(running))) == self._in_process:
                    return
            else:
                return
            yield self._lease(worker, 0)

    def _lend_in_race(self, race: Shares) -> Iterator[Lease]:
        """Each idle worker's own racer is served first, and then what is left goes to workers that are to spare."""
        race.keep_only([self._is_open(racer) for racer in range(len(self.trees))])
        places = {worker: place for place, worker in enumerate(self._held)}
        for how_many in 1, len(self.trees):
            for worker in self.idle:
                choices = islice(self._choices(places[worker]), how_many)
                racer = next((each for each in choices if self.trees[each].has_node_for(worker)), None)
                if racer is not None and self._allowance > 0:
                    yield self._lease(worker, racer)
        for racer, tree in enumerate(self.trees):
            for worker in list(tree.stays):
                if racer not in race.racers_at(places[worker], self.workers):
                    tree.release(worker)

    def _choices(self, place: int) -> Iterator[int]:
        """The racers that an idle worker may serve, in order. One that uses helpers keeps it from the rest."""
        assert self.race is not None
        own = self.race.racers_at(place, self.workers)
        for racer in dict.fromkeys([*own, *(racer for racer, share in enumerate(self.race.shares) if share)]):
            yield racer
            if racer in own and self.trees[racer].uses_help and self.workers > 1:
                return

    def _lease(self, worker: int, racer: int) -> Lease:
        tree = self.trees[racer]
        if worker in tree.stays:
            return self._open(worker, racer, [tree.take_stay(worker)], 0.0)
        if worker != self._in_process:
            return self._fill(worker, racer)
        lease = self._open(worker, racer, [], tree.pacing.slice(workers=1, scarce=False))
        lease.supply = _PoolSupply(tree.pool, lease.packs)
        return lease

    def _fill(self, worker: int, racer: int) -> Lease:
        """The best nodes: as many as a slice can expand, but no more than a fair share."""
        tree = self.trees[racer]
        pool, pacing = tree.pool, tree.pacing
        share = pool.nodes / self.workers
        packs = [pool.pop()]
        scarce = len(pool) < max(1, len(self._holding[0]) - 1)
        seconds = 0.0 if packs[0].tie in tree.deaths else pacing.slice(self.workers, scarce)
        wanted = min(share, seconds / pacing.node_seconds, pacing.max_open(self.workers) / 2) - packs[0].size
        lease = self._open(worker, racer, packs, seconds)  # first, since reading a spilled pack can fail
        while (packed := pool.peek()) and packed.size <= 2 * wanted and len(packs) < _MAX_PACKS:
            packs.append(pool.pop())
            wanted -= packed.size
        return lease

    def _open(self, worker: int, racer: int, packs: list[PackedNodes], seconds: float) -> Lease:
        self.state.leases += 1
        max_nodes = math.inf if seconds else 1
        if self._allowance < math.inf:
            max_nodes = min(max_nodes, math.ceil(self._allowance / self.workers))
            self._allowance -= max_nodes
        pieces = max(4, 2 * len(self._holding[0]))
        value, max_open = self.state.incumbent.value, self.trees[racer].pacing.max_open(self.workers)
        lease = Lease(self.state.leases, worker, packs, value, seconds, max_nodes, max_open, pieces, racer)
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
