"""What runs in a worker's process: leases, calls for other workers, and turns of idle work."""

import gc
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..compiling import announce_compiling
from ..problem import Problem
from ..search.codec import decode
from ..search.errands import Errand, Reply, serve
from ..search.explorer import Explorer
from ..search.failure import Failure
from ..search.hooks import has_hook
from ..search.messages import Bulletin, Lease, News, Report

_LEASE_PATIENCE = _ERRAND_PATIENCE = 0.05
_IDLE_AFTER_LEASE, _IDLE_AFTER_ERRAND = 0.02, 0.25  # more of either is likely to follow soon
_EMPTY_TURN, _LONGEST_PAUSE = 0.001, 0.5
_TIMES_WORTH_NEWS = 0.2


class Worker:
    """Leases come one after another. The other methods are called beside them, on threads of their own."""

    def __init__(self) -> None:
        self._explorer: Explorer
        self._working = threading.Lock()  # the problem's methods never run on two threads at once
        self._has_lease = False
        self._errands = 0
        self._idle_from = 0.0
        self._told = threading.Event()
        self._news, self._news_lock = News(), threading.Lock()
        self._has_news, self._is_urgent = threading.Event(), threading.Event()
        self._announced = float("inf")

    def set_up(self, problem_and_rules: bytes, stream: tuple[int, ...]) -> Failure | None:
        try:
            problem, rules = decode(problem_and_rules)
            if "numba" in sys.modules:
                announce_compiling()
            self._explorer = Explorer(problem, rules, stream, announce=lambda _: self._has_news.set())
        except Exception as error:
            error.add_note("while setting up the problem on a worker")
            return Failure.capture(error)
        self._explorer.context.mailbox.on_post = self._has_news.set
        gc.freeze()  # the libraries' objects stay, and scanning them would slow each collection
        if has_hook(problem, Problem, "work_while_idle"):
            threading.Thread(target=self._work_while_idle, name="distbb-idle", daemon=True).start()
        return None

    def run(self, lease: Lease, time_left: float, bulletin: Bulletin | None) -> Report | Failure | None:
        """None if a call or a turn keeps this worker from the lease."""
        self._has_lease = True
        try:
            self.tell(bulletin)
            with self._turn(_LEASE_PATIENCE, _IDLE_AFTER_LEASE) as is_mine:
                return self._explorer.run(lease, time_left) if is_mine else None
        except (Exception, SystemExit) as error:
            return Failure.capture(error)
        finally:
            self._has_lease = False

    def run_errand(self, errand: Errand) -> Reply | None:
        if self._has_lease:
            return None
        self._errands += 1
        try:
            with self._turn(_ERRAND_PATIENCE, _IDLE_AFTER_ERRAND) as is_mine:
                if not is_mine or self._has_lease:
                    return None
                started = time.monotonic()
                reply = serve(self._explorer.context, errand, lambda: self._has_lease)
                self._book(calls=time.monotonic() - started)
                return reply
        finally:
            self._errands -= 1

    def wait_until_free(self) -> None:
        self._has_lease = True
        with self._turn(-1, _IDLE_AFTER_ERRAND):
            self._has_lease = False

    def tell(self, bulletin: Bulletin | None) -> None:
        if bulletin is not None:
            self._explorer.context.hear(bulletin)
            self._told.set()

    def halt(self) -> None:
        self._explorer.context.halt()

    def next_news(self, delay: float) -> News:
        """Waits for some, which thus leaves even a node that never returns. `delay` lets much travel as one."""
        self._has_news.wait()
        self._is_urgent.wait(delay)
        with self._news_lock:
            self._has_news.clear()
            self._is_urgent.clear()
            news, self._news = self._news, News()
        context = self._explorer.context
        if (found := context.found).value < self._announced:
            news.incumbent, self._announced = found, found.value
        news.parcel = context.mailbox.take_parcel()
        return news

    @contextmanager
    def urgent_news(self) -> Iterator[News]:
        with self._news_lock:
            yield self._news
            self._is_urgent.set()
            self._has_news.set()

    @contextmanager
    def _turn(self, patience: float, idle_after: float) -> Iterator[bool]:
        """Cut idle work short, and have the problem to oneself if that comes about in time."""
        self._explorer.context.end_idle_turn()
        if not self._working.acquire(timeout=patience):
            yield False
            return
        try:
            yield True
        finally:
            self._idle_from = time.monotonic() + idle_after
            self._working.release()

    def _book(self, calls: float = 0.0, heuristics: float = 0.0) -> None:
        with self._news_lock:
            news = self._news
            news.call_seconds += calls
            news.heuristic_seconds += heuristics
            if news.call_seconds + news.heuristic_seconds >= _TIMES_WORTH_NEWS:
                self._has_news.set()

    def _is_wanted(self) -> bool:
        return self._has_lease or self._errands > 0

    def _work_while_idle(self) -> None:
        self._told.wait()
        pause = 0.0
        while self._explorer.context.deadline > time.monotonic():
            time.sleep(max(pause, self._idle_from - time.monotonic(), _IDLE_AFTER_LEASE * self._is_wanted()))
            if self._is_wanted() or time.monotonic() < self._idle_from or not self._working.acquire(blocking=False):
                pause = max(pause, _IDLE_AFTER_LEASE)
                continue
            started = time.monotonic()
            try:
                self._explorer.work_while_idle(self._is_wanted)
            except (Exception, SystemExit) as error:
                with self.urgent_news() as news:
                    news.failure = Failure.capture(error)
                return
            finally:
                self._working.release()
            self._book(heuristics=(seconds := time.monotonic() - started))
            pause = min(2 * pause + _EMPTY_TURN, _LONGEST_PAUSE) if seconds < _EMPTY_TURN else 0.0
