"""`parallel_map`: a node hands independent calls to workers that would otherwise be idle."""

import logging
import math
import time
from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar, cast

from .codec import decode
from .context import WorkerContext
from .helper_calls import HelperCalls, Reply, pack
from .messages import Incumbent
from .services import current_worker
from .waiting_calls import HERE, WaitingCalls

log = logging.getLogger("distbb")

_WORTH_SENDING = 0.002  # a few times what a message to a helper costs its sender
_AMPLE = 0.02  # calls that take this long make that cost negligible
_MANY = 6  # with this many helpers at work, keeping them fed is worth more than a call of one's own
_PATIENCE, _SLOWNESS = 2.0, 4.0
_REST = 0.05
_GLANCE = 0.02
_MOST_KEYS = 1_000_000

Argument = TypeVar("Argument")
Answer = TypeVar("Answer")


def parallel_map(
    function: Callable[[Argument], Answer],
    arguments: Iterable[Argument],
    key: Callable[[Argument], Hashable] | None = None,
) -> list[Answer]:
    """`[function(argument) for argument in arguments]`, on whichever workers are idle.

    It spreads wherever the search calls your code, and is a plain loop elsewhere. The problem, its methods and the
    context arrive as the helper's own; all else is pickled. A call may be made twice after a fault.
    Calls with equal `key(argument)` prefer the same worker, from map to map, so that its solver stays warm.
    """
    worker = current_worker()
    if worker is None or (spread := worker.spread) is None:
        return [function(argument) for argument in arguments]
    if len(listed := list(arguments)) < 2:
        return [function(argument) for argument in listed]
    keys = None if key is None else [key(argument) for argument in listed]
    worker.spread = None  # only a node's outermost map spreads
    try:
        return spread(function, listed, keys)
    finally:
        worker.spread = spread


class HelperChannel(Protocol):
    """A worker's way to its helpers."""

    def helpers(self) -> Collection[int]:
        """Those that are assigned to this worker just now."""

    def ask(self, helper: int, calls: HelperCalls) -> Hashable:
        """Send the calls, and return a ticket for their reply."""

    def collect(self, tickets: list[Hashable], seconds: float) -> dict[Hashable, Reply | None]:
        """The replies that are in, waiting that long for the first. None from a helper that was busy or died."""

    def give_up_on(self, helper: int) -> None:
        """This helper may be hanging, so it must get no node until it answers."""


class NoHelpers:
    """The channel of a worker that cannot reach any. It calls `on_wanted` whenever a map could use one."""

    def __init__(self, on_wanted: Callable[[], object]) -> None:
        self._on_wanted = on_wanted

    def helpers(self) -> Collection[int]:
        self._on_wanted()
        return ()

    def _unreachable(self, *_: Any) -> Any:
        raise LookupError("this worker has no helpers")

    ask = collect = give_up_on = _unreachable


@dataclass(slots=True)
class _Pace:
    """What a function's calls have taken lately."""

    mean: float = math.inf
    longest: float = 0.0

    def observe(self, calls: int, seconds: float, longest: float) -> None:
        latest = max(seconds / calls, 1e-7)
        self.mean = latest if self.mean == math.inf else self.mean + (latest - self.mean) * calls / (calls + 8)
        self.longest = max(0.99 * self.longest, longest)


@dataclass(slots=True)
class _Sent:
    helper: int
    indices: list[int]
    at: float
    is_overdue: bool = False


class Dispatcher:
    """What a worker remembers from one map to the next."""

    def __init__(self, context: WorkerContext, channel: HelperChannel) -> None:
        self.context, self.channel = context, channel
        self.resting: dict[int, float] = {}
        """Helpers that refused or hang, and when they may be asked again."""
        self.unpicklable: set[Hashable] = set()
        self._paces: dict[Hashable, _Pace] = {}
        self._latest: dict[Hashable, int] = {}  # the worker that last had each key

    def map(self, function: Callable[[Any], Any], arguments: list[Any], keys: list[Hashable] | None) -> list[Any]:
        if (identity := _identity(function)) in self.unpicklable:
            return [function(argument) for argument in arguments]
        if len(self._latest) > _MOST_KEYS:
            self._latest.clear()
        waiting = WaitingCalls(len(arguments), keys, self._latest)
        return _Map(self, function, arguments, waiting, self._paces.setdefault(identity, _Pace())).run()


class _Map:
    def __init__(
        self,
        owner: Dispatcher,
        function: Callable[[Any], Any],
        arguments: list[Any],
        waiting: WaitingCalls,
        pace: _Pace,
    ) -> None:
        self._owner, self._channel, self._context = owner, owner.channel, owner.context
        self._function, self._arguments, self._pace = function, arguments, pace
        self._packed: bytes | None = None
        self._can_send = True
        self._waiting = waiting
        self._answers: dict[int, Any] = {}
        self._sent: dict[Hashable, _Sent] = {}
        self._error: BaseException | None = None
        self._needed = len(arguments)
        """As in a loop, the first call to raise ends it: only those before it still matter."""

    def run(self) -> list[Any]:
        while self._waiting or any(map(self._is_awaited, self._sent.values())):
            share = self._send()
            at_work = sum(not sent.is_overdue for sent in self._sent.values())
            only_sends = at_work >= _MANY and len(self._waiting) > share and self._pace.mean < math.inf
            if self._waiting and not only_sends:
                self._call_here()
                self._collect(0.0)
            else:
                started = time.monotonic()
                self._collect(_GLANCE)
                self._context.timesheet.waiting += time.monotonic() - started
        if self._error is not None:
            raise self._error
        return [self._answers[index] for index in range(len(self._arguments))]

    def _is_awaited(self, sent: _Sent) -> bool:
        return not sent.is_overdue and any(map(self._is_open, sent.indices))

    def _is_open(self, index: int) -> bool:
        return index < self._needed and index not in self._answers

    def _call_here(self) -> None:
        """Make calls for as long as looking after the helpers would take."""
        started = now = time.monotonic()
        calls, longest = 0, 0.0
        while self._waiting and now - started < _WORTH_SENDING / 2:
            if self._is_open(index := self._waiting.take(HERE, 1)[0]):
                try:
                    self._answers[index] = self._function(self._arguments[index])
                except Exception as error:
                    self._fail(index, error)
                before, now = now, time.monotonic()
                calls, longest = calls + 1, max(longest, now - before)
        if calls:
            self._pace.observe(calls, now - started, longest)

    def _fail(self, index: int, error: BaseException) -> None:
        if self._is_open(index):
            self._needed, self._error = index, error
            self._waiting.drop_from(index)

    def _send(self) -> float:
        """Give each free helper a share of the calls, and return how many that is."""
        waiting, mean, now = self._waiting, self._pace.mean, time.monotonic()
        if not self._can_send or len(waiting) < 2 or mean * len(waiting) < 2 * _WORTH_SENDING:
            return math.inf
        helpers, engaged = self._channel.helpers(), {sent.helper for sent in self._sent.values()}
        fair = len(waiting) / (len(helpers) + 1)
        # Half of a fair share, so that the rest can even out what the calls really cost.
        share = max(1, math.ceil(max(fair / 2, min(fair, _AMPLE / mean), _WORTH_SENDING / mean)))
        awake = [helper for helper in helpers if self._owner.resting.get(helper, 0.0) <= now]
        if free := [helper for helper in awake if helper not in engaged]:
            waiting.sort(awake)
        for helper in sorted(free, key=waiting.preferring, reverse=True):
            if len(waiting) <= share and not (waiting.preferring(helper) and len(waiting) > 1):
                break
            indices = waiting.take(helper, share)
            if (calls := self._pack_calls(indices)) is None:
                waiting.put_back(indices)
                return math.inf
            self._sent[self._channel.ask(helper, calls)] = _Sent(helper, indices, time.monotonic())
        return share

    def _pack_calls(self, indices: list[int]) -> HelperCalls | None:
        context = self._context
        try:
            self._packed = self._packed or pack(self._function, context)
            arguments = pack([self._arguments[index] for index in indices], context)
        except Exception as error:
            log.warning("parallel_map: %.80r stays on one worker, as it cannot be pickled: %s", self._function, error)
            self._can_send = False
            self._owner.unpicklable.add(_identity(self._function))
            return None
        node = context.bound, context.depth, context.racer
        return HelperCalls(self._packed, arguments, context.time_left, context.best_value, *node)

    def _collect(self, seconds: float) -> None:
        if not self._sent:
            return
        for ticket, reply in self._channel.collect(list(self._sent), seconds).items():
            sent = self._sent.pop(ticket)
            if reply is None or not self._accept(sent.indices, reply):
                self._owner.resting[sent.helper] = time.monotonic() + _REST
            if not sent.is_overdue:
                self._waiting.put_back(filter(self._is_open, sent.indices))
        now = time.monotonic()
        for sent in self._sent.values():
            patience = _PATIENCE + _SLOWNESS * (self._pace.longest + self._pace.mean * (len(sent.indices) - 1))
            if not sent.is_overdue and now - sent.at > patience:
                sent.is_overdue = True
                self._owner.resting[sent.helper] = now + patience
                self._channel.give_up_on(sent.helper)
                self._waiting.put_back(filter(self._is_open, sent.indices))

    def _accept(self, indices: list[int], reply: Reply) -> bool:
        try:
            answers = decode(reply.answers)
        except Exception:
            return False
        context = self._context
        if reply.incumbent.value < context.best_known.value:
            context.accept(Incumbent(reply.incumbent.value, reply.incumbent.solution))
        context.cutoff_seen = min(context.cutoff_seen, reply.cutoff_seen)
        context.counts.add(reply.counts)
        self._answers.update(zip(indices, answers, strict=False))
        if answers:
            self._pace.observe(len(answers), reply.seconds, reply.longest)
        if reply.failure is not None:
            self._fail(indices[len(answers)], reply.failure.rebuild())
        return True


def _identity(function: Any) -> Hashable:
    """The same for each closure, partial or bound method that is made from one piece of code."""
    while isinstance(function, partial):
        function = function.func
    return cast(Hashable, getattr(function, "__code__", None) or getattr(function, "__qualname__", type(function)))
