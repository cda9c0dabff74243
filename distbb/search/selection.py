"""Selection rules: the order in which open nodes are expanded."""

import math
from collections.abc import Callable
from typing import Any, Literal

from ..errors import InputError, SearchError, suggest
from .nodes import name_node

Priority = Callable[[Any, float, int], float]
"""A user's rule: (state, bound, depth) to a number. The node with the least goes first."""

Selection = Literal["best-first", "best-bound", "depth-first"] | Priority

RULES = ("best-first", "best-bound", "depth-first")
PLUNGING = -math.inf
"""The priority of the node that carries on a plunge, on whichever worker it lands."""


def check_selection(selection: Selection) -> None:
    if not callable(selection) and selection not in RULES:
        raise InputError(f"selection: unknown rule '{selection}'; {suggest(str(selection), RULES)}")


def ranking(selection: Selection, sign: float) -> Priority | None:
    """What gives a node its priority, from the search's own bound; None where that bound is the priority."""
    if selection == "depth-first":
        return lambda state, bound, depth: float(-depth)
    if not callable(selection):
        return None

    def users_priority(state: Any, bound: float, depth: int) -> float:
        given = selection(state, sign * bound, depth)
        try:
            priority = float(given)
        except (TypeError, ValueError):
            raise SearchError(
                f"selection: should return one number, but gave {given!r:.80} for {name_node(depth, state)}; "
                "to break ties, add a small multiple of the second key, as in bound - 1e-6 * depth"
            ) from None
        if math.isnan(priority):
            raise SearchError(f"the priority of {name_node(depth, state)} is NaN")
        return priority

    return users_priority
