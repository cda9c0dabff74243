"""A forked copy of this process, which searches while Ray starts.

It is no thread, since a node may crash, hang, or hold the interpreter lock that Ray's start needs.
"""

import ctypes
import itertools
import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NoReturn

import psutil

from ..search.failure import Failure
from .worker import Worker

_PR_SET_PDEATHSIG = 1
_NICENESS = 15  # as Ray's workers
_STALLED_AFTER = 0.5


class Scout:
    def __init__(self) -> None:
        self._pipe, theirs = Pipe()
        for stream in sys.stdout, sys.stderr:
            with suppress(Exception):
                stream.flush()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of deadlocks, for which there is `is_stalled`
            pid = os.fork()
        if not pid:
            self._pipe.close()
            _serve(theirs)
        theirs.close()
        self._process = psutil.Process(pid)
        self._progress = time.monotonic(), 0.0
        self._answers: dict[int, Future[Any]] = {}
        self._numbers = itertools.count()
        self._sender = ThreadPoolExecutor(1, "distbb-scout")  # a full pipe must not stop the caller
        threading.Thread(target=self._listen, name="distbb-scout", daemon=True).start()

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        number, answer = next(self._numbers), Future[Any]()
        self._answers[number] = answer
        with suppress(RuntimeError):  # it is closed
            self._sender.submit(self._pipe.send, (number, method, arguments))
        return answer

    def is_stalled(self) -> bool:
        """Whether it has stopped computing, as when it waits for a thread that the fork did not copy."""
        now, (since, before) = time.monotonic(), self._progress
        with suppress(psutil.Error):
            if (used := sum(self._process.cpu_times()[:2])) > before + 0.015:
                self._progress = now, used
                return False
        return now - since > _STALLED_AFTER

    def close(self) -> None:
        with suppress(psutil.Error):
            for process in *self._process.children(recursive=True), self._process:
                process.kill()
        with suppress(ChildProcessError):
            os.waitpid(self._process.pid, 0)
        self._sender.shutdown(wait=False, cancel_futures=True)

    def _listen(self) -> None:
        with suppress(EOFError, OSError), self._pipe:
            while True:
                number, answer = self._pipe.recv()
                self._answers.pop(number).set_result(answer)
        for answer in list(self._answers.values()):
            answer.set_exception(EOFError("its process ended"))


class _ScoutWorker(Worker):
    def set_up(self, problem_and_rules: bytes, stream: tuple[int, ...]) -> Failure | None:
        if (failure := super().set_up(problem_and_rules, stream)) is None:
            self._explorer.context.dispatcher.between_calls = self._ask_for_help
        return failure

    def _ask_for_help(self) -> None:
        """A scout cannot reach the actors. It asks all the same, so that its node is given to one of them."""
        self._explorer.context.dispatcher.between_calls = None
        with self.urgent_news() as news:
            news.wants_help = True


def _give_way() -> None:
    """Where cores are scarce, Ray's start comes first. Linux may share them out by session before process."""
    os.nice(_NICENESS)
    with suppress(OSError):
        Path("/proc/self/autogroup").write_text(str(_NICENESS))


def _serve(pipe: Connection) -> NoReturn:
    try:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
        os.setsid()  # Ctrl-C is for the search, which needs its workers to wind down
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, signal.SIG_DFL)
        _give_way()
        worker, sending = _ScoutWorker(), threading.Lock()
        leases, others = ThreadPoolExecutor(1), ThreadPoolExecutor(2)

        def answer(number: int, method: str, arguments: tuple[Any, ...]) -> None:
            try:
                result = getattr(worker, method)(*arguments)
                sys.stdout.flush()
                with sending:
                    pipe.send((number, result))
            except BaseException:
                os._exit(1)

        while True:
            request = pipe.recv()
            (leases if request[1] in ("set_up", "run") else others).submit(answer, *request)
    finally:
        os._exit(0)
