"""Reading and building a problem, which the time limit and Ctrl-C end as they end a search."""

import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import TypeVar

from ..compiling.kernels import Kernels, seconds_compiling
from ..problem import Problem
from ..result import StopReason
from ..search.coordinator import SearchState
from .interrupts import Abandoned, Interrupts
from .options import Options
from .result_builder import without_tree

LEAST = 2.5
"""Seconds that loading gets under any limit, so that a small problem is always checked and saved."""

_NEXT_LOOK = 0.25

T = TypeVar("T")


class NotLoaded(Exception):
    """Its `result` claims nothing. Even the problem's sense is unknown, so it has the default."""

    def __init__(self, reason: StopReason, options: Options) -> None:
        super().__init__(reason)
        started = options.started + seconds_compiling(options.started)
        self.result = without_tree(Problem.sense, None, SearchState(), started, reason)


def load(call: Callable[[], T], options: Options) -> T:
    """`call()`, or `NotLoaded` if the search that it prepares has to stop first."""
    return load_timed(call, options)[0]


def load_timed(call: Callable[[], T], options: Options) -> tuple[T, float]:
    """Also gives the seconds that it took, without those for loading libraries and kernels."""
    began = time.monotonic()
    with Interrupts(options.loading_deadline, gives_grace=False) as stops, suppress(Abandoned):
        allowance = _Allowance(stops, options)
        stops.on_watch = allowance.review
        loaded = stops.prepare("the loading of the problem", call)
        if not stops.received:
            return loaded, time.monotonic() - began - allowance.code_seconds
    raise NotLoaded(stops.stop_reason() or "time_limit", options)


class _Allowance:
    """Keeps the time limit from breaking into a library that is being loaded, which that would leave unusable."""

    def __init__(self, stops: Interrupts, options: Options) -> None:
        self.code_seconds = 0.0
        self._stops, self._options = stops, options
        self._thread, self._seen = threading.get_ident(), time.monotonic()
        self._least_until = min(self._seen, options.started + LEAST) + LEAST  # for all the steps of one call together
        stops.postpone(self._least_until)

    def review(self) -> None:
        now, options = time.monotonic(), self._options
        if _is_loading_code(sys._current_frames()[self._thread]):
            self.code_seconds += now - self._seen
            self._stops.postpone(max(self._least_until + self.code_seconds, now + _NEXT_LOOK))
        self._stops.postpone(options.loading_deadline + seconds_compiling(options.started))
        self._seen = now


def _is_loading_code(innermost: FrameType) -> bool:
    """Whether the thread is importing an installed package, or compiling or loading kernels, on behalf of `load`."""
    for frame, _ in traceback.walk_stack(innermost):
        code, module = frame.f_code, str(frame.f_globals.get("__name__"))
        if code is load_timed.__code__:
            break
        if code is Kernels.compile.__code__ or module == "numba.core.dispatcher":
            return True
        if code.co_name == "<module>" and (module.startswith("distbb") or "-packages/" in code.co_filename):
            return True
    return False
