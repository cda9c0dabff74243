"""The worker that runs as a Ray actor."""

import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ray

from ..compiling import announce_compiling
from ..kinds.registry import kinds_named_in
from ..search.codec import decode, encode
from ..search.explorer import Explorer
from ..search.messages import Incumbent, Lease, Report
from . import sources
from .errands import ActorHelper
from .failure import Failure
from .loopback import restore_home

_NEWS_DELAY = 0.05  # lets a run of improvements travel as one


@dataclass(frozen=True)
class Shipment:
    """What every worker needs, sent once."""

    problem_and_rules: bytes
    sources: dict[str, sources.Source]


class Worker:
    """Leases run one after another. The `control` methods run beside them, on threads of their own."""

    def __init__(self) -> None:
        self._explorer: Explorer
        self._found = threading.Event()
        self._working = threading.Lock()  # the problem's methods never run on two threads at once
        self._errand_seconds = 0.0

    def prepare(self, shipment: Shipment) -> bool | Failure:
        """Take in the user's modules, and say whether `start` will have to wait for the compiler."""
        restore_home()
        self._folder = tempfile.TemporaryDirectory(prefix="distbb-", dir=_scratch())
        sources.install(shipment.sources, Path(self._folder.name))
        try:
            return any(kind._lacks_kernels() for kind in kinds_named_in(shipment.problem_and_rules))
        except Exception as error:
            return Failure.capture(error)

    def start(self, shipment: Shipment, stream: tuple[int, ...]) -> Failure | None:
        try:
            _compile_for(shipment.problem_and_rules)
            problem, rules = decode(shipment.problem_and_rules)
            if "numba" in sys.modules:
                announce_compiling()
            self._explorer = Explorer(problem, rules, stream, announce=lambda _: self._found.set())
        except Exception as error:
            error.add_note("while setting up the problem on a worker")
            return Failure.capture(error)
        return None

    def run(self, lease: Lease, time_left: float) -> Report | Failure:
        try:
            with self._working:
                report = self._explorer.run(lease, time_left)
                report.errand_seconds, self._errand_seconds = self._errand_seconds, 0.0
            return report
        except (Exception, SystemExit) as error:
            return Failure.capture(error)

    @ray.method(concurrency_group="control")  # type: ignore[untyped-decorator]
    def next_incumbent(self) -> Incumbent:
        """Waits for an improvement, which thus reaches the driver even from a node that never returns."""
        self._found.wait()
        time.sleep(_NEWS_DELAY)
        self._found.clear()
        return self._explorer.context.found

    @ray.method(concurrency_group="control")  # type: ignore[untyped-decorator]
    def tighten(self, value: float) -> None:
        self._explorer.context.tighten(value)

    @ray.method(concurrency_group="control")  # type: ignore[untyped-decorator]
    def halt(self) -> None:
        self._explorer.context.halt()

    @ray.method(concurrency_group="control")  # type: ignore[untyped-decorator]
    def take_helpers(self, actors: list[Any]) -> None:
        self._explorer.context.sharing.helpers = [ActorHelper(actor) for actor in actors]

    @ray.method(concurrency_group="errands")  # type: ignore[untyped-decorator]
    def run_errand(self, method: str, arguments: bytes) -> bytes | None:
        """Make calls for another worker's node, unless a lease has come in the meantime."""
        if not self._working.acquire(blocking=False):
            return None
        started = time.monotonic()
        try:
            return encode([getattr(self._explorer.problem, method)(argument) for argument in decode(arguments)])
        except Exception:
            return None  # the node's own worker repeats the call, and reports the error as its own
        finally:
            self._errand_seconds += time.monotonic() - started
            self._working.release()


def _compile_for(pickled: bytes) -> None:
    """A search that ends in the meantime kills its actors. The next one should find the kernels all the same."""
    for kind in kinds_named_in(pickled):
        kind._compile_kernels(detach=True)


def _scratch() -> str:
    """Ray's own folder for this cluster. Actors are killed, so they cannot clear up after themselves."""
    return str(ray._private.worker.global_worker.node.get_session_dir_path())


RemoteWorker = ray.remote(num_cpus=1, concurrency_groups={"control": 2, "errands": 2})(Worker)
