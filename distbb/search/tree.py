"""The part of a search tree that no worker holds. A race has one tree for each racer."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from .nodes import PackedNodes
from .pacing import Pacing
from .pool import Memory, Pool
from .unresolved import UnresolvedNodes


@dataclass
class ClosedNodes:
    """What is remembered of the nodes that are no longer open."""

    pruned_bound: float = math.inf
    """A bound on everything that was pruned."""
    unresolved: UnresolvedNodes = field(default_factory=UnresolvedNodes)
    """Kept apart from `pruned_bound`: a smaller gap is no reason to search these again."""

    @property
    def bound(self) -> float:
        return min(self.pruned_bound, self.unresolved.bound)


class Tree:
    def __init__(self, closed: ClosedNodes, threshold: float, pool: Pool, memory: Memory | None) -> None:
        self.closed, self.pool = closed, pool
        self.stays: dict[int, list[PackedNodes]] = {}
        """The nodes that wait for the worker that yielded them, the latest last."""
        self.has_had_stays = self.uses_help = False
        self.pacing = Pacing(memory.for_leases if memory else math.inf)
        self.deaths: Counter[int] = Counter()
        """By the tie of the node that was running."""
        self._threshold = threshold

    def __iter__(self) -> Iterator[PackedNodes]:
        yield from self.pool
        yield from self._staying()

    @property
    def has_nodes(self) -> bool:
        return bool(self.pool or self.stays)

    @property
    def nodes(self) -> int:
        return self.pool.nodes + sum(map(len, self.stays.values()))

    @property
    def bound(self) -> float:
        return min(self.pool.bound, self.closed.bound, *(packed.bound for packed in self._staying()))

    def has_node_for(self, worker: int) -> bool:
        return bool(self.pool) or worker in self.stays

    def add(self, packs: Iterable[PackedNodes]) -> None:
        for packed in packs:
            if self._keeps(packed):
                self.pool.push(packed)

    def keep_for(self, worker: int, packed: PackedNodes) -> None:
        self.has_had_stays = True
        if self._keeps(packed):
            self.stays.setdefault(worker, []).append(packed)

    def take_stay(self, worker: int) -> PackedNodes:
        packed = self.stays[worker].pop()
        if not self.stays[worker]:
            del self.stays[worker]
        return packed

    def release(self, worker: int) -> None:
        """Any worker may have the nodes that were waiting for this one."""
        self.add(self.stays.pop(worker, ()))

    def prune(self, threshold: float, incumbent: float) -> None:
        self._threshold = threshold
        self.closed.pruned_bound = min(self.closed.pruned_bound, self.pool.prune(threshold))
        self.closed.unresolved.prune(incumbent)
        kept = {worker: [*filter(self._keeps, packs)] for worker, packs in self.stays.items()}
        self.stays = {worker: packs for worker, packs in kept.items() if packs}

    def _keeps(self, packed: PackedNodes) -> bool:
        """False for a pack that is pruned, whose bound is then remembered."""
        if packed.bound >= self._threshold:
            self.closed.pruned_bound = min(self.closed.pruned_bound, packed.bound)
        return packed.bound < self._threshold

    def _staying(self) -> Iterator[PackedNodes]:
        return (packed for packs in self.stays.values() for packed in packs)
