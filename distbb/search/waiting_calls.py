"""The calls of a `parallel_map` that are still to be made, and which worker should make which."""

from collections import defaultdict, deque
from collections.abc import Collection, Hashable, Iterable, Sequence

HERE = -1
"""The worker that runs the map. Helpers have their own numbers."""


class WaitingCalls:
    """Calls are known by their indices. Each prefers the worker that last had its key, which `latest` remembers."""

    def __init__(self, count: int, keys: Sequence[Hashable] | None, latest: dict[Hashable, int]) -> None:
        self._keys, self._latest = keys, latest
        self._common = deque(range(count))
        self._own: dict[int, deque[int]] = defaultdict(deque)
        self._count = count

    def __len__(self) -> int:
        return self._count

    def preferring(self, worker: int) -> int:
        return len(self._own.get(worker, ()))

    def sort(self, helpers: Collection[int]) -> None:
        """Set aside the calls that prefer this worker or one of these helpers."""
        if self._keys is not None:
            present = {HERE, *helpers}
            for index in [self._common.popleft() for _ in range(len(self._common))]:
                worker = self._latest.get(self._keys[index])
                (self._own[worker] if worker is not None and worker in present else self._common).append(index)

    def take(self, worker: int, most: int) -> list[int]:
        """Its own calls; else some that prefer nobody; else the last of the worker that has most."""
        if queue := self._own.get(worker) or self._common:
            taken = [queue.popleft() for _ in range(min(most, len(queue)))]
        else:
            queue = max(self._own.values(), key=len)
            taken = [queue.pop() for _ in range(min(most, (len(queue) + 1) // 2))][::-1]
        self._count -= len(taken)
        if self._keys is not None:
            self._latest.update((self._keys[index], worker) for index in taken)
        return taken

    def put_back(self, indices: Iterable[int]) -> None:
        self._count += len(listed := list(indices))
        self._common.extendleft(reversed(listed))

    def drop_from(self, first: int) -> None:
        """Those with this index or a greater one."""
        for queue in (self._common, *self._own.values()):
            kept = [index for index in queue if index < first]
            self._count -= len(queue) - len(kept)
            queue.clear()
            queue.extend(kept)
