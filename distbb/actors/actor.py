"""What runs in a Ray actor: a search's worker, or a batch's runs. `ps` and Ray's dashboard show the classes' names."""

import os
import socket
import threading
from collections.abc import Callable, Collection, Hashable
from typing import Any

import ray
from ray.util.metrics import Gauge

from .. import machine
from ..files.data_file import SCRATCH
from ..search.dispatch import Dispatcher
from ..search.failure import Failure
from ..search.helper_calls import HelperCalls, Reply
from ..search.messages import DriverUpdate, WorkerUpdate
from ..workers import worker
from ..workers.worker import Shipment
from . import internals
from .loopback import restore_home

_FIRST_ASSIGNMENT = 1.0

Place = tuple[str, str, bool]
"""Ray's id for the machine, its description, and whether the actor will have to wait for the compiler there."""


class _Channel:
    """Implements `HelperChannel`. Calls go straight from actor to actor."""

    def __init__(self, owner: worker.Worker) -> None:
        self._worker = owner
        self._actors: dict[int, Any] = {}
        self._helpers: list[int] = []
        self._assigned = threading.Event()

    def assign(self, helpers: list[int], actors: dict[int, Any]) -> None:
        self._actors.update(actors)
        self._helpers = helpers
        self._assigned.set()

    def helpers(self) -> Collection[int]:
        if not self._assigned.is_set():  # none are assigned until a problem turns out to use them
            self._worker.ask_for_help()
            self._assigned.wait(_FIRST_ASSIGNMENT)
            self._assigned.set()
        return [helper for helper in self._helpers if helper in self._actors]

    def ask(self, helper: int, calls: HelperCalls) -> Hashable:
        ticket: Hashable = self._actors[helper].make_calls.remote(calls)
        return ticket

    def collect(self, tickets: list[Hashable], seconds: float) -> dict[Hashable, Reply | None]:
        ready, rest = ray.wait(tickets, num_returns=1 if seconds else len(tickets), timeout=seconds)
        if ready and rest and seconds:
            ready += ray.wait(rest, num_returns=len(rest), timeout=0)[0]
        return {ticket: _reply(ticket) for ticket in ready}

    def give_up_on(self, helper: int) -> None:
        with self._worker.urgent_update() as update:
            update.overdue.append(helper)


def _reply(ticket: Any) -> Reply | None:
    try:
        reply: Reply | None = ray.get(ticket)
    except ray.exceptions.RayError:
        return None
    return reply


@ray.remote(concurrency_groups={"control": 2, "calls": 2})
class Worker(worker.Worker):
    def settle_in(self, shipment: Shipment) -> Place | Failure:
        place = _settle_in()
        self.prepare(shipment)
        try:
            return *place, not all(kernels.is_compiled() for kernels in shipment.kernels)
        except Exception as error:
            return Failure.capture(error)

    def start(self, shipment: Shipment, number: int) -> Failure | None:
        try:
            # Loading them at the first node would hold up each level of a young tree in turn. A search that ends
            # in the meantime kills its actors, and the next one should find the kernels all the same.
            for kernels in shipment.kernels:
                kernels.load(detach=True)
        except Exception as error:
            return Failure.capture(error)
        if (failure := super().start(shipment, number)) is None:
            self._channel, self.loop.context.has_peers = _Channel(self), True
            self.loop.spread = Dispatcher(self.loop.context, self._channel).map
        return failure

    @ray.method(concurrency_group="control")  # type: ignore[untyped-decorator]
    def next_update(self, delay: float) -> WorkerUpdate:
        return super().next_update(delay)

    @ray.method(concurrency_group="control")  # type: ignore[untyped-decorator]
    def tell(self, update: DriverUpdate | None, actors: dict[int, Any] | None = None) -> None:
        """`actors` has the helpers that this worker has not met yet."""
        super().tell(update)
        if update is not None and update.helpers is not None:
            self._channel.assign(update.helpers, actors or {})

    @ray.method(concurrency_group="calls")  # type: ignore[untyped-decorator]
    def make_calls(self, calls: HelperCalls) -> Reply | None:
        return super().make_calls(calls)


@ray.remote
class Runner:
    """Applies one function to one argument after another, and stays warm in between."""

    def settle_in(self, function: object) -> Place:
        return *_settle_in(), False

    def start(self, function: Callable[[Any], Any], number: int) -> None:
        self._function = function

    def run(self, argument: Any) -> Any:
        return self._function(argument)


def _settle_in() -> tuple[str, str]:
    restore_home()
    node = internals.this_node()
    # Actors are killed, so they cannot clear up after themselves. This folder goes with the cluster.
    os.environ[SCRATCH] = node.get_session_dir_path()
    return node.node_id, f"{socket.gethostname()} ({node.node_ip_address}): {machine.hardware()}"


def new_gauge(name: str, description: str, tags: tuple[str, ...]) -> Any:
    return Gauge(name, description, tag_keys=tags)
