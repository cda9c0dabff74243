"""A worker as a Ray actor, and its line to the others."""

import os
import sys
import tempfile
import threading
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import ray
from ray.util.metrics import Gauge

from ..files.data_file import SCRATCH
from ..kinds.registry import kinds_named_in
from ..search.errands import Errand, Reply
from ..search.failure import Failure
from ..search.messages import Bulletin, News
from . import sources, worker
from .place import Place, settle_in

_FIRST_DEAL = 1.0


@dataclass(frozen=True)
class Shipment:
    """What every worker needs, sent once."""

    problem_and_rules: bytes
    sources: dict[str, sources.Source]


class _Line:
    def __init__(self, owner: worker.Worker) -> None:
        self._worker = owner
        self._actors: dict[int, Any] = {}
        self._helpers: list[int] = []
        self._dealt = threading.Event()

    def deal(self, helpers: list[int], actors: dict[int, Any]) -> None:
        self._actors.update(actors)
        self._helpers = helpers
        self._dealt.set()

    def helpers(self) -> Collection[int]:
        if not self._dealt.is_set():  # nothing is dealt until a problem turns out to use it
            with self._worker.urgent_news() as news:
                news.wants_help = True
            self._dealt.wait(_FIRST_DEAL)
            self._dealt.set()
        return [helper for helper in self._helpers if helper in self._actors]

    def ask(self, helper: int, errand: Errand) -> Hashable:
        ticket: Hashable = self._actors[helper].run_errand.remote(errand)
        return ticket

    def collect(self, tickets: list[Hashable], seconds: float) -> dict[Hashable, Reply | None]:
        ready, rest = ray.wait(tickets, num_returns=1 if seconds else len(tickets), timeout=seconds)
        if ready and rest and seconds:
            ready += ray.wait(rest, num_returns=len(rest), timeout=0)[0]
        return {ticket: _reply(ticket) for ticket in ready}

    def give_up_on(self, helper: int) -> None:
        with self._worker.urgent_news() as news:
            news.overdue.append(helper)


def _reply(ticket: Any) -> Reply | None:
    try:
        reply: Reply | None = ray.get(ticket)
    except ray.exceptions.RayError:
        return None
    return reply


class Worker(worker.Worker):
    """Its name is what `ps` and Ray's dashboard show."""

    def prepare(self, shipment: Shipment) -> tuple[Place, bool] | Failure:
        """Take in the user's modules, and say whether `start` will have to wait for the compiler."""
        place = settle_in()
        self._folder = tempfile.TemporaryDirectory(prefix="distbb-", dir=os.environ[SCRATCH])
        sources.install(shipment.sources, Path(self._folder.name))
        try:
            return place, any(kind._lacks_kernels() for kind in kinds_named_in(shipment.problem_and_rules))
        except Exception as error:
            return Failure.capture(error)

    def start(self, shipment: Shipment, stream: tuple[int, ...]) -> Failure | None:
        try:
            for kind in kinds_named_in(shipment.problem_and_rules):
                kind._load_kernels()
        except Exception as error:
            return Failure.capture(error)
        if (failure := self.set_up(shipment.problem_and_rules, stream)) is None:
            self._explorer.context.dispatcher.line = self._line = _Line(self)
            if "distbb.colgen.problem" in sys.modules:
                import_module("distbb.colgen.expansion")  # as with the kernels
            if "distbb.lagrangian.problem" in sys.modules:
                import_module("distbb.lagrangian.dual").load_bundle()
        return failure

    @ray.method(concurrency_group="control")  # type: ignore[untyped-decorator]
    def next_news(self, delay: float) -> News:
        return super().next_news(delay)

    @ray.method(concurrency_group="control")  # type: ignore[untyped-decorator]
    def tell(self, bulletin: Bulletin | None) -> None:
        super().tell(bulletin)

    @ray.method(concurrency_group="control")  # type: ignore[untyped-decorator]
    def halt(self) -> None:
        super().halt()

    @ray.method(concurrency_group="control")  # type: ignore[untyped-decorator]
    def take_helpers(self, helpers: list[int], actors: dict[int, Any]) -> None:
        """`actors` has those that this worker has not met yet."""
        self._line.deal(helpers, actors)

    @ray.method(concurrency_group="errands")  # type: ignore[untyped-decorator]
    def run_errand(self, errand: Errand) -> Reply | None:
        return super().run_errand(errand)


def new_gauge(name: str, description: str, tags: tuple[str, ...]) -> Any:
    return Gauge(name, description, tag_keys=tags)


RemoteActor = ray.remote(num_cpus=1, concurrency_groups={"control": 2, "errands": 2})(Worker)
