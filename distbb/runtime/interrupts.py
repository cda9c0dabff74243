"""Turns Ctrl-C and SIGTERM into an orderly stop, and breaks into the user's code where that overstays."""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any, Self, TypeVar

log = logging.getLogger("distbb")

GRACE = 1.0
"""Seconds that a running node gets to return once the search has to stop."""

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_TERMINATED = 128 + signal.SIGTERM

T = TypeVar("T")


class Abandoned(Exception):
    """The search had to stop before a call to the user's code returned."""


class Interrupts:
    """Active inside a `with` block in the main thread; elsewhere Python delivers no signals."""

    _exit_owed = False
    """A SIGTERM ended a search, which returned so that its result could be saved. No other may follow it."""

    def __init__(self, deadline: float) -> None:
        self.received = False
        self.on_signal: Callable[[], None] = lambda: None
        self.in_expand: Callable[[], bool] = lambda: False
        self._deadline = deadline
        self._give_up_at = deadline + GRACE
        self._preparing = False
        self._terminated = False
        self._previous: dict[signal.Signals, Any] = {}
        self._nudged = False
        self._done = threading.Event()
        self._watchdog = threading.Thread(target=self._watch, name="distbb-watchdog", daemon=True)

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            if Interrupts._exit_owed:
                Interrupts._exit_owed = False
                log.warning("This process was told to end (SIGTERM) during its last search, so it starts no other.")
                raise SystemExit(_TERMINATED)
            self._previous = {number: signal.signal(number, self._handle) for number in _SIGNALS}
            self._watchdog.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._previous:
            self._done.set()
            self._watchdog.join()
            for number, handler in self._previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
            if self._terminated:
                self._pass_on(self._previous[signal.SIGTERM])

    def prepare(self, what: str, call: Callable[[], T]) -> T:
        """`call()`, which gets the grace of a node. Raises `Abandoned` if it needs more."""
        if not self.received:  # loading the problem may have used up the time already
            self._give_up_at = max(self._give_up_at, time.monotonic() + GRACE)
        try:
            try:
                self._preparing = True
                return call()
            finally:
                self._preparing = False
        except KeyboardInterrupt:
            self.received |= time.monotonic() < self._deadline
            log.warning("The search had to stop before %s returned.", what)
            raise Abandoned from None

    @staticmethod
    def _pass_on(handler: Any) -> None:
        """The program's own handler decides what SIGTERM means. Ray's would only exit, and lose the result."""
        if callable(handler) and not str(getattr(handler, "__module__", "")).startswith("ray."):
            handler(signal.SIGTERM, None)
        elif handler != signal.SIG_IGN:
            Interrupts._exit_owed = True

    def _is_overdue(self) -> bool:
        return time.monotonic() >= self._give_up_at and (self._preparing or self.in_expand())

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self._terminated |= number == signal.SIGTERM
        if self._nudged and number == signal.SIGINT:
            self._nudged = False
        else:
            self._give_up_at = -math.inf if self.received else min(self._give_up_at, time.monotonic() + GRACE)
            self.received = True
            self.on_signal()
        if self._is_overdue():
            raise KeyboardInterrupt

    def _watch(self) -> None:
        main = threading.main_thread().ident
        assert main is not None
        while not self._done.wait(0.1):
            if self._is_overdue() and not self._nudged:
                self._nudged = True
                signal.pthread_kill(main, signal.SIGINT)  # a real signal also ends a sleep or a wait
