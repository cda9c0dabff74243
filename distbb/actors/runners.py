"""Actors that each make one call after another, and stay warm in between. They share the cluster as searches do."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import ray

from ..errors import SearchError
from .crew import cause_of_death
from .events import Survey
from .liveness import watching_raylet
from .place import Place, settle_in
from .tenancy import Tenancy

_ATTEMPTS = 3
_NOTICE = 5.0  # for a call whose CPU another run is owed
_TICK = 0.25

Name = TypeVar("Name")


class Crash(NamedTuple):
    cause: str


class Runner:
    """Its name is what `ps` and Ray's dashboard show."""

    def start(self) -> Place:
        return settle_in()

    def run(self, function: Callable[[Any], Any], argument: Any) -> Any:
        return function(argument)


@dataclass
class _Call:
    name: Any
    argument: Any
    deaths: int = 0
    began: float = 0.0


@dataclass(eq=False)
class _Slot:
    actor: Any
    ticket: Any
    """For its start or its call; None while it is idle."""
    place: Place | None = None
    call: _Call | None = None


class Runners(Generic[Name]):
    def __init__(
        self,
        function: Callable[[Any], Any],
        calls: Iterator[tuple[Name, Any]],
        workers: int,
        cpus: int | None,
        patience: float,
    ) -> None:
        """A call has one CPU, unless it hires `workers` of its own. One that lasts past `patience` is ended."""
        self.survey: Survey | None = None
        self._function, self._workers, self._cpus, self._patience = function, workers, cpus, patience
        self._fresh = calls
        self._waiting: deque[_Call] = deque()
        self._slots: list[_Slot] = []
        self._tenancy = Tenancy(cpus, "--cpus")
        self._remote = ray.remote(num_cpus=0 if workers else 1)(Runner)
        self._allowed, self._next_review, self._no_surplus_at = 0, 0.0, time.monotonic()
        self._failed_starts = 0
        self._faults: list[SearchError] = []
        self._watch = ExitStack()
        self._watch.enter_context(watching_raylet(self._faults.append))

    @property
    def running(self) -> int:
        return sum(slot.call is not None for slot in self._slots)

    @property
    def has_work(self) -> bool:
        return self._has_waiting() or bool(self.running)

    def step(self, left: int) -> Iterator[tuple[Name, Any, Place | None]]:
        """Wait a moment, and give the calls that have ended, with their answers or a `Crash`. `left` have not."""
        if self._faults:
            raise self._faults[0]
        if time.monotonic() >= self._next_review:
            self._review(left)
        self._trim()
        for slot in self._slots:
            if slot.ticket is None and self._has_waiting():
                slot.call = self._waiting.popleft()
                slot.call.began, slot.ticket = (
                    time.monotonic(),
                    slot.actor.run.remote(self._function, slot.call.argument),
                )
        awaited = {slot.ticket: slot for slot in self._slots if slot.ticket is not None}
        if not awaited:
            time.sleep(_TICK)
        elif ray.wait(list(awaited), timeout=_TICK)[0]:
            for ticket in ray.wait(list(awaited), num_returns=len(awaited), timeout=0)[0]:
                yield from self._collect(awaited[ticket])
        for slot in list(self._slots):
            if (call := slot.call) is not None and time.monotonic() - call.began > self._patience:
                self._dismiss(slot)
                yield (
                    call.name,
                    Crash(f"it was ended after {self._patience:.0f} s, far past its time limit"),
                    slot.place,
                )

    def close(self) -> None:
        self._watch.close()
        for slot in list(self._slots):
            self._dismiss(slot)
        self._tenancy.close()

    def _has_waiting(self) -> bool:
        if not self._waiting and (call := next(self._fresh, None)) is not None:
            self._waiting.append(_Call(*call))
        return bool(self._waiting)

    def _review(self, left: int) -> None:
        if self._workers:  # each call makes a claim of its own
            self.survey = self._tenancy.review(0, 0, [])
            self._allowed = min(left, max(1, (self._cpus or self.survey.cpus) // self._workers))
        else:
            self.survey = self._tenancy.review(left, left, [slot.place.node for slot in self._slots if slot.place])
            self._allowed = self.survey.allowed
        while len(self._slots) < self._allowed:
            actor = self._remote.remote()
            self._slots.append(_Slot(actor, actor.start.remote()))
        self._next_review = time.monotonic() + self._tenancy.pause

    def _trim(self) -> None:
        """Give back those that have not started, then the idle, and after a while those whose calls began last."""
        now = time.monotonic()
        if (surplus := len(self._slots) - self._allowed) <= 0:
            self._no_surplus_at = now
            return
        in_order = sorted(
            self._slots, key=lambda slot: (bool(slot.place), bool(slot.call), -slot.call.began if slot.call else 0)
        )
        for slot in in_order[:surplus]:
            if slot.call is None or (now - self._no_surplus_at > _NOTICE and not self._workers):
                self._waiting.extendleft([slot.call] if slot.call else [])
                self._dismiss(slot)

    def _collect(self, slot: _Slot) -> Iterator[tuple[Name, Any, Place | None]]:
        call, ticket, slot.call, slot.ticket = slot.call, slot.ticket, None, None
        try:
            answer = ray.get(ticket)
        except ray.exceptions.RayError as error:
            self._dismiss(slot)
            self._next_review = 0.0
            if call is None:
                self._failed_starts += 1
                if self._failed_starts >= _ATTEMPTS * (len(self._slots) + 1):
                    raise SearchError(f"workers keep dying as they start: {cause_of_death(error)}") from None
            elif call.deaths + 1 < _ATTEMPTS:  # it may have been the machine
                self._waiting.appendleft(_Call(call.name, call.argument, call.deaths + 1))
            else:
                yield call.name, Crash(f"it killed its worker {_ATTEMPTS} times: {cause_of_death(error)}"), slot.place
            return
        if call is None:
            slot.place, self._failed_starts = answer, 0
        else:
            yield call.name, answer, slot.place

    def _dismiss(self, slot: _Slot) -> None:
        self._slots.remove(slot)
        ray.kill(slot.actor)
