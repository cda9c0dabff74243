"""Turns Ctrl-C and SIGTERM into an orderly stop, and breaks into an in-process node that overstays."""

import math
import signal
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any, Self

GRACE = 1.0
"""Seconds that a running node gets to return once the search has to stop."""

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Interrupts:
    """Active inside a `with` block in the main thread; elsewhere Python delivers no signals."""

    def __init__(self, deadline: float, on_signal: Callable[[], None], in_expand: Callable[[], bool]) -> None:
        self.received = False
        self._give_up_at = deadline + GRACE
        self._on_signal = on_signal
        self._in_expand = in_expand
        self._previous: dict[signal.Signals, Any] = {}
        self._nudged = False
        self._done = threading.Event()
        self._watchdog = threading.Thread(target=self._watch, name="distbb-watchdog", daemon=True)

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._previous = {number: signal.signal(number, self._handle) for number in _SIGNALS}
            self._watchdog.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._previous:
            self._done.set()
            self._watchdog.join()
            for number, handler in self._previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self._nudged:
            self._nudged = False
        else:
            self._give_up_at = -math.inf if self.received else min(self._give_up_at, time.monotonic() + GRACE)
            self.received = True
            self._on_signal()
        if time.monotonic() >= self._give_up_at and self._in_expand():
            raise KeyboardInterrupt

    def _watch(self) -> None:
        main = threading.main_thread().ident
        assert main is not None
        while not self._done.wait(0.1):
            if time.monotonic() >= self._give_up_at and self._in_expand() and not self._nudged:
                self._nudged = True
                signal.pthread_kill(main, signal.SIGINT)  # a real signal also ends a sleep or a wait
