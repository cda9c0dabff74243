"""The bounds of the nodes that could be neither solved nor split."""

import math
from collections.abc import Iterable, Iterator

_EXACT = 1024


class UnresolvedNodes:
    """How many nodes have each bound, in bounded memory.

    The least `_EXACT` bounds, which an incumbent prunes last, are kept as they are. Higher ones may be counted
    under a lower neighbour, so a count that takes in more than those can only err upwards.
    """

    def __init__(self, counts: Iterable[tuple[float, int]] = ()) -> None:
        self._counts = dict(counts)

    def __iter__(self) -> Iterator[tuple[float, int]]:
        return iter(self._counts.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UnresolvedNodes) and self._counts == other._counts

    @property
    def bound(self) -> float:
        return min(self._counts, default=math.inf)

    def below(self, threshold: float) -> int:
        return sum(count for bound, count in self if bound < threshold)

    def add(self, bound: float, count: int = 1) -> None:
        self._counts[bound] = self._counts.get(bound, 0) + count
        if len(self._counts) >= 3 * _EXACT:
            high = sorted(self._counts)[_EXACT:]
            for lower, higher in zip(high[::2], high[1::2], strict=False):
                self._counts[lower] += self._counts.pop(higher)

    def prune(self, incumbent: float) -> None:
        """Forget the nodes that no gap, however small, would need."""
        self._counts = {bound: count for bound, count in self if bound < incumbent}
