"""A fresh interpreter that searches while a local Ray starts.

It is no thread, since a node may crash, hang, or hold the interpreter lock that Ray's start needs.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

import psutil

from .. import machine
from ..files.data_file import SCRATCH
from ..search.failure import Failure
from .protocol import FIRST, Event, Joined, Lost, RemoteWorkers
from .worker import Shipment, Worker

_ACTORS_NICENESS = 15


class StartUpWorker(RemoteWorkers):
    """Any fault only loses it. If the cause lies in the problem, the actors will meet it too, and report it."""

    def __init__(self, shipment: Shipment, post: Callable[[Event], None], actors: int = 1) -> None:
        """With more `actors` than cores it would starve their start, so it then takes their low priority."""
        super().__init__(post)
        began = time.monotonic()
        self._scratch = tempfile.TemporaryDirectory(prefix="distbb-", ignore_cleanup_errors=True)
        self._pipe, theirs = Pipe()
        with theirs:
            options = {"stdin": subprocess.DEVNULL, "env": os.environ | {SCRATCH: self._scratch.name}}
            arguments = str(theirs.fileno()), str(_ACTORS_NICENESS * (actors > machine.cores()))
            self._process = machine.start_python(__name__, *arguments, pass_fds=[theirs.fileno()], **options)
        self._awaited: dict[int, Callable[[Any], None] | None] = {}
        self._numbers = itertools.count()
        self._sender = ThreadPoolExecutor(1, "distbb-start-up")  # a full pipe must not stop the driver
        threading.Thread(target=self._receive, name="distbb-start-up", daemon=True).start()
        self._call(FIRST, "prepare", shipment)
        self._call(FIRST, "start", shipment, FIRST, then=lambda _: post(Joined(FIRST, time.monotonic() - began)))

    def retire(self, worker: int) -> None:
        self.close(0.0)

    def close(self, patience: float) -> None:
        if self._process.poll() is None:
            with suppress(psutil.Error):
                machine.kill_descendants(self._process.pid)
            self._process.kill()
            self._process.wait()
        self._sender.shutdown(wait=False, cancel_futures=True)
        self._scratch.cleanup()

    def _call(self, worker: int, method: str, *arguments: Any, then: Callable[[Any], None] | None = None) -> None:
        self._awaited[number := next(self._numbers)] = then
        self._sender.submit(self._pipe.send, (number, method, arguments))

    def _receive(self) -> None:
        with suppress(EOFError, OSError), self._pipe:
            while not isinstance((message := self._pipe.recv())[1], Failure):
                if (then := self._awaited.pop(message[0])) is not None:
                    then(message[1])
        self._post(Lost(FIRST, "it failed"))


def main(descriptor: str, niceness: str) -> None:
    """The worker's own process."""
    machine.die_with_parent()
    if int(niceness):
        machine.lower_priority(int(niceness))
    pipe, worker, sending = Connection(int(descriptor)), Worker(), threading.Lock()
    in_turn, at_once = ThreadPoolExecutor(1), ThreadPoolExecutor(2)

    def answer(number: int, method: str, arguments: tuple[Any, ...]) -> None:
        try:
            result = getattr(worker, method)(*arguments)
            sys.stdout.flush()
            with sending:
                pipe.send((number, result))
        except BaseException:
            os._exit(1)

    try:
        while True:
            request = pipe.recv()
            (at_once if request[1] in ("tell", "next_update") else in_turn).submit(answer, *request)
    finally:
        os._exit(0)
