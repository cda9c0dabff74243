"""Keeps what a node has proved when the search breaks into its `expand`."""

from collections.abc import Callable
from typing import Any

from .problem import Child, Context
from .search.services import current_worker


class KeptBound:
    """The best bound of one expansion. `sign` is 1 when minimising, and -1 otherwise."""

    def __init__(self, state: Any, context: Context, sign: float) -> None:
        self.state = state
        """The node as it goes back to the pool after a break."""
        self._context, self._sign = context, sign
        self._inherited = self._bound = sign * context.bound

    def record(self, bound: float) -> None:
        """A bound of a minimisation, which the user's code has just proved."""
        raise_caught_break()
        self.keep(bound)

    def keep(self, bound: float) -> None:
        """The same for a bound that is known to come from before any break."""
        self._bound = max(self._bound, bound)

    def guard(self, expand: Callable[[], list[Child]]) -> list[Child]:
        """`expand()`, or if that is cut off, one child with the state and the bound."""
        try:
            children = expand()
        except BaseException as error:
            if not ((isinstance(error, KeyboardInterrupt) or _was_broken_into()) and self._is_worth_keeping()):
                raise
        else:
            if not (_was_broken_into() and self._is_worth_keeping()):
                return children
        if (worker := current_worker()) is not None:
            worker.was_broken_into = False
        return [Child(self._sign * self._bound, self.state)]

    def _is_worth_keeping(self) -> bool:
        """While there is time left, only the break itself tells the search to stop."""
        return self._bound > self._inherited and self._context.time_left <= 0.0


def raise_caught_break() -> None:
    """Code that has caught a break may answer with half of its work, which proves nothing."""
    if _was_broken_into():
        raise KeyboardInterrupt


def _was_broken_into() -> bool:
    return (worker := current_worker()) is not None and worker.was_broken_into
