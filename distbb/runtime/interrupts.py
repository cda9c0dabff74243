"""Turns Ctrl-C and SIGTERM into an orderly stop, and breaks into the user's code where that overstays.

The user's code may start a search of its own. Such an inner search stops with the one around it, and then breaks
into that code in its turn, which would otherwise take a search that was cut off for one that ran its course.
"""

from __future__ import annotations

import ctypes
import logging
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, Self, TypeVar

from ..result import StopReason

log = logging.getLogger("distbb")

GRACE = 1.0
"""Seconds that a running node gets to return once the search has to stop."""

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_TERMINATED = 128 + signal.SIGTERM

T = TypeVar("T")


class Abandoned(Exception):
    """The search had to stop before a call to the user's code returned."""


class Interrupts:
    """Active inside a `with` block. Python delivers signals to the main thread alone, but a deadline holds on any."""

    def __init__(self, deadline: float, *, gives_grace: bool = True) -> None:
        self.received = False
        self.on_signal: Callable[[], None] = lambda: None
        self.on_break: Callable[[], None] = lambda: None
        self.on_watch: Callable[[], None] = lambda: None
        """Called ten times a second, on another thread."""
        self.in_expand: Callable[[], bool] = lambda: False
        self._deadline = deadline
        self._grace = GRACE if gives_grace else 0.0
        self._late_at = deadline + self._grace
        self._give_up_at = math.inf  # set by a signal
        self._outer_limit = math.inf
        self._outer: Interrupts | None = None
        self._preparing = self._broke_in = self._stopped_itself = False

    def __enter__(self) -> Self:
        self._watch: _Watch = getattr(_thread, "watch", None) or _Watch()
        if self._watch.searches:
            self._outer = outer = self._watch.searches[-1]
            least = -math.inf if outer._is_breakable() else time.monotonic() + GRACE
            self._outer_limit = max(outer._break_at(), least)
        self._watch.add(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._watch.remove(self)
        if (outer := self._outer) is None:
            return
        is_interrupted = self.received and not self._stopped_itself
        if is_interrupted and not outer.received:
            outer._receive()
        if (is_interrupted or time.monotonic() >= self._outer_limit) and outer._is_breakable():
            outer._note_break()
            raise KeyboardInterrupt

    def stop_reason(self) -> StopReason | None:
        """A signal, or the time limit of a search around this one."""
        if self.received:
            return "interrupted"
        return "time_limit" if time.monotonic() >= self._outer_limit else None

    def prepare(self, what: str, call: Callable[[], T]) -> T:
        """`call()`, which gets the grace of a node. Raises `Abandoned` if it needs more."""
        self.postpone(time.monotonic() + self._grace)  # loading the problem may have used up the time already
        try:
            try:
                self._preparing = True
                answer = call()
            finally:
                self._preparing = False
            if not self._has_broken_in():  # the call may have caught the break, and left its work half done
                return answer
        except BaseException as error:
            if not (isinstance(error, KeyboardInterrupt) or self._broke_in):
                raise
        self.caught_break()
        log.warning("The search had to stop during %s.", what)
        raise Abandoned from None

    def caught_break(self) -> None:
        """A `KeyboardInterrupt` that no time limit explains counts as Ctrl-C."""
        self.received |= time.monotonic() < min(self._deadline, self._outer_limit)

    def postpone(self, until: float) -> None:
        """The time limit breaks into nothing before then."""
        self._late_at = max(self._late_at, until)

    def move_deadline(self, seconds: float) -> None:
        self._deadline += seconds
        self.postpone(self._deadline + self._grace)

    def _has_broken_in(self) -> bool:
        """Being a call, this is also where a break that is still on its way to the thread arrives."""
        return self._broke_in

    def _is_breakable(self) -> bool:
        return self._preparing or self.in_expand()

    def _break_at(self) -> float:
        return min(self._late_at, self._give_up_at, self._outer_limit)

    def _is_overdue(self) -> bool:
        return time.monotonic() >= self._break_at() and self._is_breakable()

    def _note_break(self) -> None:
        self._broke_in = True
        self.on_break()

    def _receive(self) -> None:
        self._give_up_at = -math.inf if self.received else time.monotonic() + self._grace
        self.received, self._stopped_itself = True, False
        self.on_signal()


class _Watch:
    """The signal handlers and the watchdog of one thread, which serve all the searches that are nested on it."""

    _exit_owed = False
    """A SIGTERM ended a search, which returned so that its result could be saved. No other may follow it."""

    def __init__(self) -> None:
        self.searches: list[Interrupts] = []  # the innermost is last
        self._thread = threading.get_ident()
        self._is_main = threading.current_thread() is threading.main_thread()
        self._previous: dict[signal.Signals, Any] = {}
        self._was_blocked = self._terminated = self._nudged = False
        self._done = threading.Event()
        self._watchdog = threading.Thread(target=self._watch, name="distbb-watchdog", daemon=True)

    def add(self, search: Interrupts) -> None:
        if self._is_main and not self.searches and _Watch._exit_owed:
            _Watch._exit_owed = False
            log.warning("This process was told to end (SIGTERM) during its last search, so it starts no other.")
            raise SystemExit(_TERMINATED)
        self.searches.append(search)
        if len(self.searches) == 1:
            _thread.watch = self
            if self._is_main:
                self._previous = {number: signal.signal(number, self._handle) for number in _SIGNALS}
                # Ray starts its workers and jobs with SIGINT blocked.
                self._was_blocked = signal.SIGINT in signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
            self._watchdog.start()

    def remove(self, search: Interrupts) -> None:
        if search is self.searches[0]:
            self._done.set()
            self._watchdog.join()
            self.release()
            if self._terminated:
                self._pass_on(self._previous[signal.SIGTERM])
        del self.searches[self.searches.index(search) :]

    def release(self) -> None:
        _thread.watch = None
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if self._was_blocked:
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})

    @staticmethod
    def _pass_on(handler: Any) -> None:
        """The program's own handler decides what SIGTERM means. Ray's would only exit, and lose the result."""
        if callable(handler) and not str(getattr(handler, "__module__", "")).startswith("ray."):
            handler(signal.SIGTERM, None)
        elif handler != signal.SIG_IGN:
            _Watch._exit_owed = True

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self._terminated |= number == signal.SIGTERM
        if self._nudged and number == signal.SIGINT:
            self._nudged = False
        else:
            for search in self.searches:
                search._receive()
        if (search := self.searches[-1])._is_overdue():
            search._note_break()
            raise KeyboardInterrupt

    def _watch(self) -> None:
        thread, exception = ctypes.c_ulong(self._thread), ctypes.py_object(KeyboardInterrupt)
        while not self._done.wait(0.1):
            for search in self.searches[:]:
                search.on_watch()
            if self._nudged or not (search := self.searches[-1])._is_overdue():
                continue
            if self._is_main:
                self._nudged = True
                signal.pthread_kill(self._thread, signal.SIGINT)  # a real signal also ends a sleep or a wait
                continue
            search._note_break()
            if search._is_breakable():  # Python switches no thread between this answer and the call
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, exception)


_thread = threading.local()


@contextmanager
def calling_back() -> Iterator[None]:
    """A callback stops its search with `signal.raise_signal`, and that must not stop the searches around it.

    Such a signal is addressed to this thread, so it waits while it is blocked. Ctrl-C goes to another thread.
    """
    watch: _Watch | None = getattr(_thread, "watch", None)
    if watch is None or len(watch.searches) < 2:
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        if signal.SIGINT in signal.sigpending():
            signal.sigwait({signal.SIGINT})
            if not (search := watch.searches[-1]).received:
                search._receive()
                search._stopped_itself = True
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _leave_searches() -> None:
    """A process that the user's code forks is no part of them."""
    if watch := getattr(_thread, "watch", None):
        watch.release()


os.register_at_fork(after_in_child=_leave_searches)
