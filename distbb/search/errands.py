"""Calls that one worker makes for another: how they travel, and the helper's side of them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from types import MethodType
from typing import TYPE_CHECKING, Any

from .codec import decode, encode
from .current import current_worker, working_as
from .failure import Failure
from .messages import Incumbent

if TYPE_CHECKING:
    from .context import WorkerContext


@dataclass(slots=True)
class Errand:
    function: bytes
    arguments: bytes
    time_left: float
    incumbent: float
    bound: float
    depth: int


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
    inner_nodes: int
    rejected: int
    first_rejection: str | None


def pack(value: Any, context: WorkerContext) -> bytes:
    """Encode, such that the problem and the context arrive as the receiver's own."""
    problem = context.problem

    def stand_in(part: Any) -> tuple[Any, ...] | None:
        if part is problem or part is context:
            return (_own_problem if part is problem else _own_context), ()
        if type(part) is MethodType and part.__self__ is problem:
            name = _name_in(part.__func__, *type(problem).__mro__)
            return None if name is None else (getattr, (problem, name))
        return None

    return encode(value, stand_in)


def serve(context: WorkerContext, errand: Errand, is_wanted: Callable[[], bool]) -> Reply | None:
    """Make the calls, until this worker `is_wanted` for a node. None if they or their answers do not travel."""
    context.tighten(errand.incumbent)
    context.begin_aside(errand.time_left, errand.bound, errand.depth)
    answers, failure, longest = [], None, 0.0
    with working_as(context):
        try:
            function, arguments = decode(errand.function), decode(errand.arguments)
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
    seen = context.cutoff_seen
    best = context.best_known if context.best_known.value < errand.incumbent else Incumbent(math.inf)
    return Reply(encoded, failure, now - started, longest, seen, best, *context.take_counts(), context.first_rejection)


@lru_cache(maxsize=256)
def _name_in(function: Any, *classes: type) -> str | None:
    """The attribute that gives this function; None for one that is overridden."""
    names = (name for cls in classes for name, value in vars(cls).items() if value is function)
    return next((name for name in names if getattr(classes[0], name) is function), None)


def _own_context() -> WorkerContext:
    context = current_worker()
    assert context is not None
    return context


def _own_problem() -> Any:
    return _own_context().problem
