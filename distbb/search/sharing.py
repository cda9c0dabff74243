"""Lets a node hand independent calls to workers that would otherwise be idle."""

import time
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from ..problem import Context, Problem

_WORTH_SENDING = 0.004  # several times a round trip


class Errand(Protocol):
    """Calls that another worker has been asked to make."""

    def is_done(self) -> bool: ...

    def answers(self, seconds: float) -> list[Any] | None:
        """Waits that long at most. None if the worker was busy, died or failed: the caller then does the work."""


class Helper(Protocol):
    def ask(self, method: str, arguments: Sequence[Any]) -> Errand: ...


def share_out(
    context: Context, problem: Problem, method: str, arguments: Sequence[Any], refresh: Callable[[Any], Any]
) -> list[Any]:
    """`problem.method(refresh(argument))` for each argument, in order, on whichever worker is free.

    `refresh` runs here, just before each call is made or sent.
    """
    call = getattr(problem, method)
    sharing: Sharing | None = getattr(context, "sharing", None)
    if sharing is None or len(arguments) < 2:
        return [call(refresh(argument)) for argument in arguments]

    answers: list[Any] = [None] * len(arguments)
    waiting = list(reversed(range(len(arguments))))
    errands: dict[Helper, tuple[list[int], Errand]] = {}
    free = list(sharing.helpers)

    def collect(helper: Helper) -> None:
        indices, errand = errands.pop(helper)
        if (found := errand.answers(context.time_left)) is None:
            waiting.extend(indices)
            return
        for index, answer in zip(indices, found, strict=True):
            answers[index] = answer
        free.append(helper)

    while waiting or errands:
        for helper in [helper for helper, (_, errand) in errands.items() if errand.is_done()]:
            collect(helper)
        while free and len(waiting) > 1:
            # Most of a fair share: the rest evens out what the calls really cost.
            count = max(1, round(0.8 * len(waiting) / (len(free) + 1)))
            if count * sharing.seconds_per_call < _WORTH_SENDING:
                break
            indices, helper = [waiting.pop(0) for _ in range(count)], free.pop()
            errands[helper] = indices, helper.ask(method, [refresh(arguments[index]) for index in indices])
        if waiting:
            index, started = waiting.pop(), time.monotonic()
            answers[index] = call(refresh(arguments[index]))
            sharing.seconds_per_call += 0.1 * (time.monotonic() - started - sharing.seconds_per_call)
        elif errands:
            collect(next(iter(errands)))
    return answers


class Sharing:
    """A worker's helpers, which the driver changes at any time, and what a call has cost lately."""

    def __init__(self) -> None:
        self.helpers: Sequence[Helper] = ()
        self.seconds_per_call = 0.0
