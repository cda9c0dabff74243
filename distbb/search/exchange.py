"""What workers tell each other. Every store here is bounded, and drops its oldest items first."""

import math
import pickle
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Hashable
from itertools import islice
from typing import Any, Generic, TypeVar

from ..errors import SearchError
from .codec import decode, encode
from .messages import DriverUpdate, Incumbent

_MOST_BYTES = 16 << 20
_OVERHEAD = 100  # the bytes that keeping any item takes

Item = TypeVar("Item")


class _BoundedQueue(Generic[Item]):
    def __init__(self) -> None:
        self.items: deque[Item] = deque()
        self._sizes: deque[int] = deque()
        self._bytes = 0

    def add(self, item: Item, size: int) -> None:
        self.items.append(item)
        self._sizes.append(size + _OVERHEAD)
        self._bytes += size + _OVERHEAD
        while self._bytes > _MOST_BYTES and len(self.items) > 1:
            self.items.popleft()
            self._bytes -= self._sizes.popleft()


class Mailbox:
    """A worker's side. Topics keep what distbb's own layers share apart from the user's items."""

    def __init__(self) -> None:
        self.on_post: Callable[[], None] | None = None
        """None for a worker that has nobody to tell."""
        self._outgoing: _BoundedQueue[tuple[Hashable, bytes]] = _BoundedQueue()
        self._incoming: defaultdict[Hashable, _BoundedQueue[bytes]] = defaultdict(_BoundedQueue)
        self._lock = threading.Lock()

    def post(self, topic: Hashable, item: Any) -> None:
        if self.on_post is None:
            return
        try:
            data = encode(item)
        except Exception as error:
            raise SearchError(f"a shared item cannot be pickled: {error}") from error
        if len(data) < _MOST_BYTES:
            with self._lock:
                self._outgoing.add((topic, data), len(data))
            self.on_post()

    def read(self, topic: Hashable) -> list[Any]:
        if topic not in self._incoming:
            return []
        with self._lock:
            queue = self._incoming.pop(topic)
        return [decode(data) for data in queue.items]

    def take_items(self) -> bytes | None:
        """All that was posted since the last call."""
        with self._lock:
            queue, self._outgoing = self._outgoing, _BoundedQueue()
        return pickle.dumps(list(queue.items)) if queue.items else None

    def deliver(self, taken: bytes) -> None:
        items = pickle.loads(taken)
        with self._lock:
            for topic, data in items:
                self._incoming[topic].add(data, len(data))


class SharedLog:
    """The driver's side: the latest items, and how much each worker has been told."""

    def __init__(self) -> None:
        self.posted = 0
        self._posts: _BoundedQueue[tuple[int, bytes]] = _BoundedQueue()
        self._told: dict[int, tuple[int, float]] = {}

    def post(self, worker: int, items: bytes) -> None:
        self._posts.add((worker, items), len(items))
        self.posted += 1

    def update_for(self, worker: int, incumbent: Incumbent, time_left: float) -> DriverUpdate | None:
        """What is new to this worker. A newcomer always gets one, with all that is still kept."""
        is_new = worker not in self._told
        posted, value = self._told.get(worker, (0, math.inf))
        if posted == self.posted and value == incumbent.value and not is_new:
            return None
        self._told[worker] = self.posted, incumbent.value
        latest = islice(reversed(self._posts.items), self.posted - posted)
        items = [post for sender, post in latest if sender != worker][::-1]
        better = incumbent if incumbent.value < value else None
        return DriverUpdate(better, items, time_left) if items or better or is_new else None

    def forget(self, worker: int) -> None:
        self._told.pop(worker, None)
