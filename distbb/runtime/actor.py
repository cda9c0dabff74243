"""The worker that runs as a Ray actor."""

import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import ray

from ..search.codec import decode
from ..search.explorer import Explorer
from ..search.messages import Incumbent, Lease, Report
from . import sources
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

    def start(self, shipment: Shipment, stream: tuple[int, ...]) -> Failure | None:
        restore_home()
        self._folder = tempfile.TemporaryDirectory(prefix="distbb-", dir=_scratch())
        sources.install(shipment.sources, Path(self._folder.name))
        try:
            problem, rules = decode(shipment.problem_and_rules)
            self._explorer = Explorer(problem, rules, stream, announce=lambda _: self._found.set())
        except Exception as error:
            error.add_note("while setting up the problem on a worker")
            return Failure.capture(error)
        return None

    def run(self, lease: Lease, time_left: float) -> Report | Failure:
        try:
            return self._explorer.run(lease, time_left)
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


def _scratch() -> str:
    """Ray's own folder for this cluster. Actors are killed, so they cannot clear up after themselves."""
    return str(ray._private.worker.global_worker.node.get_session_dir_path())


RemoteWorker = ray.remote(num_cpus=1, concurrency_groups={"control": 2})(Worker)
