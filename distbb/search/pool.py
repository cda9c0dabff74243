"""The open nodes that no worker holds."""

import math
from collections.abc import Iterator
from heapq import heapify, heappop, heappush
from operator import attrgetter

from .nodes import NodeBundle


class Pool:
    """A priority queue of bundles."""

    def __init__(self) -> None:
        self._heap: list[NodeBundle] = []
        self.nodes = 0

    def __len__(self) -> int:
        return len(self._heap)

    def __iter__(self) -> Iterator[NodeBundle]:
        return iter(self._heap)

    @property
    def bound(self) -> float:
        return min(map(attrgetter("bound"), self._heap), default=math.inf)

    def peek(self) -> NodeBundle | None:
        return self._heap[0] if self._heap else None

    def push(self, bundle: NodeBundle) -> None:
        heappush(self._heap, bundle)
        self.nodes += bundle.size

    def pop(self) -> NodeBundle:
        bundle = heappop(self._heap)
        self.nodes -= bundle.size
        return bundle

    def prune(self, threshold: float) -> float:
        """Drop the bundles whose bound reaches `threshold`, and return the least such bound."""
        dropped = [bundle for bundle in self._heap if bundle.bound >= threshold]
        if not dropped:
            return math.inf
        self._heap = [bundle for bundle in self._heap if bundle.bound < threshold]
        heapify(self._heap)
        self.nodes -= sum(bundle.size for bundle in dropped)
        return min(bundle.bound for bundle in dropped)
