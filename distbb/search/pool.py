"""The open nodes that no worker holds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from operator import attrgetter
from typing import Protocol

from .nodes import PackedNodes, Spilled


class Overflow(Protocol):
    """Somewhere other than memory for the bytes of packs."""

    def put(self, payloads: list[bytes]) -> list[Spilled] | None:
        """Store them all, or return None if that cannot be done."""

    def get(self, place: Spilled) -> bytes: ...

    def release(self, place: Spilled) -> None:
        """The pool no longer refers to this place."""


@dataclass(frozen=True)
class Memory:
    """The bytes that open nodes may take, and where the rest go."""

    limit: float
    overflow: Overflow

    @property
    def for_pool(self) -> float:
        return 0.5 * self.limit

    @property
    def for_leases(self) -> float:
        """The rest is for their copies in Ray's object store, and for the allocator's waste."""
        return 0.2 * self.limit


class Pool:
    """A priority queue of packs. A spilled pack keeps its place in the queue, so the order never changes."""

    def __init__(self, memory: Memory | None = None) -> None:
        self.nodes = 0
        self._heap: list[PackedNodes] = []
        self._memory = memory
        self._resident = 0
        self._spill_above = memory.for_pool if memory else math.inf

    def __len__(self) -> int:
        return len(self._heap)

    def __iter__(self) -> Iterator[PackedNodes]:
        return iter(self._heap)

    @property
    def bound(self) -> float:
        return min(map(attrgetter("bound"), self._heap), default=math.inf)

    def peek(self) -> PackedNodes | None:
        return self._heap[0] if self._heap else None

    def push(self, packed: PackedNodes) -> None:
        heappush(self._heap, packed)
        self.nodes += packed.size
        if isinstance(packed.data, bytes):
            self._resident += len(packed.data)
            if self._resident > self._spill_above:
                self._spill()

    def pop(self) -> PackedNodes:
        packed = self._heap[0]
        if isinstance(packed.data, Spilled):  # read first: if that fails, the nodes are still in the search state
            assert self._memory is not None
            packed = packed._replace(data=self._memory.overflow.get(packed.data))
        self._forget(heappop(self._heap))
        return packed

    def prune(self, threshold: float) -> float:
        """Drop the packs whose bound reaches `threshold`, and return the least such bound."""
        dropped = [packed for packed in self._heap if packed.bound >= threshold]
        if not dropped:
            return math.inf
        self._heap = [packed for packed in self._heap if packed.bound < threshold]
        heapify(self._heap)
        for packed in dropped:
            self._forget(packed)
        return min(packed.bound for packed in dropped)

    def _forget(self, packed: PackedNodes) -> None:
        self.nodes -= packed.size
        if isinstance(packed.data, bytes):
            self._resident -= len(packed.data)
        elif self._memory is not None:
            self._memory.overflow.release(packed.data)

    def _spill(self) -> None:
        """Move the worse half of the resident bytes out."""
        assert self._memory is not None
        self._heap.sort()  # a sorted list is still a heap
        chosen: dict[int, bytes] = {}
        kept = self._resident
        for position in reversed(range(len(self._heap))):
            if kept > self._memory.for_pool / 2 and isinstance(data := self._heap[position].data, bytes):
                chosen[position] = data
                kept -= len(data)
        if (places := self._memory.overflow.put(list(chosen.values()))) is None:
            self._spill_above = 1.25 * self._resident
            return
        for position, place in zip(chosen, places, strict=True):
            self._heap[position] = self._heap[position]._replace(data=place)
        self._resident, self._spill_above = kept, self._memory.for_pool
