"""Notices two faults that Ray reports late or never: this machine's raylet has died, or an actor has stopped."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..errors import SearchError

SILENCE = 8.0
"""Seconds after which an actor's process counts as stopped."""

_ASK_AFTER = 2.0
_MOST_AT_ONCE = 64
_LONGEST_STEP = 3.5  # a longer pause between two looks means that this process was stopped too
_CONNECTING = 0.5
_HTTP2_PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"


@contextmanager
def watching_raylet(on_death: Callable[[SearchError], None]) -> Iterator[None]:
    """Inside the block, another thread calls `on_death` as soon as the raylet's socket closes.

    The caller must then save its work and make no more calls: Ray ends the process at the next one that needs the
    raylet, and some seconds later in any case.
    """
    from . import internals

    def wait() -> None:
        with suppress(OSError):
            if not refusal:
                link.recv(1)
        if not is_over.is_set():
            on_death(SearchError("Ray's process on this machine, the raylet, has died, perhaps for lack of memory"))

    is_over = threading.Event()
    with socket.socket(socket.AF_UNIX) as link:
        link.settimeout(None)
        refusal = link.connect_ex(internals.this_node().raylet_socket_name)
        (thread := threading.Thread(target=wait, name="distbb-raylet", daemon=True)).start()
        try:
            yield
        finally:
            is_over.set()
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
            thread.join()


class Probes:
    """Greets the port of each actor whose lease or run is slow to return.

    Ray's own threads answer there, and they need no interpreter lock. So a slow node answers, even from compiled
    code, while a process that is stopped or frozen does not.
    """

    def __init__(self) -> None:
        self._next: dict[int, float] = {}  # when each worker may be asked again
        self._asked: dict[int, tuple[socket.socket, float]] = {}  # by worker, with the seconds of silence
        self._ports: dict[int, tuple[str, int]] = {}
        self._looked = time.monotonic()

    def silent(self, running: dict[int, tuple[Any, float]]) -> list[int]:
        """The workers that have not answered for too long. `running` has each busy actor, and when its work was sent.

        Call this every few seconds.
        """
        now, silent = time.monotonic(), []
        step, self._looked = min(now - self._looked, _LONGEST_STEP), now
        asked, self._asked = self._asked, {}
        for worker, (link, silence) in asked.items():
            if not _has_answered(link):
                if silence + step < SILENCE:
                    self._asked[worker] = link, silence + step
                    continue
                silent.append(worker)
            link.close()
        due = {
            worker: max(sent + _ASK_AFTER, self._next.get(worker, 0.0))
            for worker, (_, sent) in running.items()
            if worker not in self._asked
        }
        for worker in sorted(due, key=due.__getitem__)[: _MOST_AT_ONCE - len(self._asked)]:
            if due[worker] <= now and time.monotonic() < now + _CONNECTING:
                self._next[worker] = now + _ASK_AFTER
                self._ask(worker, running[worker][0])
        return silent

    def close(self) -> None:
        for link, _ in self._asked.values():
            link.close()

    def _ask(self, worker: int, actor: Any) -> None:
        from . import internals

        with suppress(OSError, KeyError):  # one that cannot be reached is left to Ray
            if worker not in self._ports:
                self._ports[worker] = internals.address_of(actor)
            self._asked[worker] = (link := socket.create_connection(self._ports[worker], _CONNECTING)), 0.0
            link.setblocking(False)
            link.send(_HTTP2_PREFACE)


def _has_answered(link: socket.socket) -> bool:
    try:
        link.recv(1024)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True
