"""Calls from one actor to another that is idle."""

import math
from collections.abc import Sequence
from typing import Any

import ray

from ..search.codec import decode, encode


class ActorErrand:
    def __init__(self, answer: Any) -> None:
        self._answer = answer

    def is_done(self) -> bool:
        return bool(ray.wait([self._answer], timeout=0)[0])

    def answers(self, seconds: float) -> list[Any] | None:
        try:
            encoded = ray.get(self._answer, timeout=None if math.isinf(seconds) else max(seconds, 0.1))
        except ray.exceptions.RayError:
            return None
        return None if encoded is None else list(decode(encoded))


class ActorHelper:
    def __init__(self, actor: Any) -> None:
        self._actor = actor

    def ask(self, method: str, arguments: Sequence[Any]) -> ActorErrand:
        return ActorErrand(self._actor.run_errand.remote(method, encode(arguments)))
