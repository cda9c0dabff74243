"""Holds the root's dual bound against the solutions found, since both speak of the whole problem."""

from collections.abc import Iterator
from contextlib import contextmanager
from operator import getitem, is_
from typing import Any

from ..problem import Problem
from ..search.services import WorkerServices
from .node import LagrangianNode


class RootCheck:
    """The context that the root's hooks get.

    Hooks that know of a solution may leave out all that is no better, and the oracle may then rightly pass that
    solution's value. So the bound counts only up to the cutoff, once anything could have told the oracle of one.
    """

    def __init__(self, context: WorkerServices, problem: Problem, node: LagrangianNode) -> None:
        self._context = context
        self._problem = problem
        self._node = node
        self._informed = False
        self._repairing = False

    def __getattr__(self, name: str) -> Any:
        if name in ("cutoff", "incumbent", "shared") or (name == "offer" and not self._repairing):
            self._informed = True
        return getattr(self._context, name)

    def __reduce__(self) -> tuple[Any, ...]:
        """A helper gets its own context in this one's place, and may read the cutoff there."""
        self._informed = True
        return getitem, ((self._context,), 0)

    def proved(self, value: float) -> None:
        sign = self._context.sign
        bound = min(sign * value, sign * self._node.cutoff)
        self._context.prove_at_root(min(bound, sign * self._context.cutoff) if self._informed else bound)

    @contextmanager
    def repairing(self) -> Iterator[None]:
        """Offers made here tell the oracle nothing, unless `repair` leaves something where the oracle can see it."""
        held, limits, self._repairing = self._held(), self._limits(), True
        try:
            yield
        finally:
            now, self._repairing = self._held(), False
            kept = len(now) == len(held) and all(map(is_, now, held)) and limits == self._limits()
            self._informed |= not kept or self._node.scratch is not None

    def _held(self) -> list[object]:
        return [self._node.data, self._node.cutoff, *vars(self._problem).values()]

    def _limits(self) -> bytes:
        return self._node.lower.tobytes() + self._node.upper.tobytes()
