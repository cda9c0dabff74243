"""Calls that one worker makes for another: how they travel, and the helper's side of them."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from types import MethodType
from typing import Any

from .codec import decode, encode
from .context import WorkerContext
from .failure import Failure
from .messages import Counts, Incumbent
from .services import current_worker, working_as


@dataclass(slots=True)
class HelperCalls:
    function: bytes
    arguments: bytes
    time_left: float
    incumbent: float
    bound: float
    depth: int
    racer: int


@dataclass(slots=True)
class Reply:
    answers: bytes
    """For the first arguments; the helper may have been called away before the rest."""
    failure: Failure | None
    """What the call after those raised."""
    seconds: float
    longest: float
    cutoff_seen: float
    incumbent: Incumbent
    """An answer may rest on the helper's cutoff, so the solution behind that must outlive the helper."""
    counts: Counts


def pack(value: Any, context: WorkerContext) -> bytes:
    """Encode, such that the context and the problem, or any racer of it, arrive as the receiver's own."""
    racers = {id(racer): number for number, racer in enumerate(context.racers)}

    def stand_in(part: Any) -> tuple[Any, ...] | None:
        if part is context:
            return _own_context, ()
        if id(part) in racers:
            return _own_racer, (racers[id(part)],)
        if type(part) is MethodType and id(part.__self__) in racers:
            name = _name_in(part.__func__, *type(part.__self__).__mro__)
            return None if name is None else (getattr, (part.__self__, name))
        return None

    return encode(value, stand_in)


def serve(context: WorkerContext, calls: HelperCalls, is_wanted: Callable[[], bool]) -> Reply | None:
    """Make the calls, until this worker `is_wanted` for a node. None if they or their answers do not travel."""
    context.tighten(calls.incumbent)
    answers, failure, longest = [], None, 0.0
    with working_as(context):
        context.turn_to(calls.racer)
        context.begin_aside(calls.time_left, calls.bound, calls.depth)
        try:
            function, arguments = decode(calls.function), decode(calls.arguments)
        except Exception:
            return None
        started = now = time.monotonic()
        for argument in arguments:
            try:
                answers.append(function(argument))
            except (Exception, SystemExit) as error:
                failure = Failure.capture(error)
                break
            before, now = now, time.monotonic()
            longest = max(longest, now - before)
            if is_wanted():
                break
        try:
            encoded = pack(answers, context)
        except Exception:
            return None
    best = context.best_known if context.best_known.value < calls.incumbent else Incumbent(math.inf)
    return Reply(encoded, failure, now - started, longest, context.cutoff_seen, best, context.take_counts())


@lru_cache(maxsize=256)
def _name_in(function: Any, *classes: type) -> str | None:
    """The attribute that gives this function; None for one that is overridden."""
    names = (name for cls in classes for name, value in vars(cls).items() if value is function)
    return next((name for name in names if getattr(classes[0], name) is function), None)


def _own_context() -> Any:
    return current_worker()


def _own_racer(number: int) -> Any:
    return _own_context().racers[number]
