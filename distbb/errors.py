"""The exceptions of the public interface."""

from collections.abc import Iterable
from difflib import get_close_matches


class Infeasible(Exception):
    """Raised by `Problem.objective` for a solution that breaks a constraint; the message says which."""


class Unbounded(Exception):
    """Raised by `Problem.expand` once it has proved that the problem is feasible and has no finite optimum."""


class Unresolved(Exception):
    """Raised by `Problem.expand` for a node that can be neither solved nor split. The search goes on.

    The node stays in the reported bound, with the stronger of `bound` and the bound that it had. Children that
    it has already yielded are void.
    """

    def __init__(self, bound: float | None = None) -> None:
        super().__init__(bound)
        self.bound = None if bound is None else float(bound)


class InputError(ValueError):
    """A file, option or argument is unusable. The message names the place and the cause."""


class SearchError(RuntimeError):
    """The search cannot go on: a NaN, a state that cannot be pickled, or workers that keep dying."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """The end of a message that refuses `name`: the nearest valid name, or else all of them."""
    names = sorted(valid)
    if nearest := get_close_matches(name.lower(), names, n=1):
        return f"did you mean '{nearest[0]}'?"
    return f"choose from {', '.join(names)}" if names else "there are none to choose from"
