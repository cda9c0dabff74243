"""Selection rules: the order in which open nodes are expanded."""

import math
from collections.abc import Callable
from typing import Any, Literal

from ..errors import InputError, SearchError, suggest
from .nodes import Node, name_node

Priority = Callable[[Any, float, int], float]
"""A user's rule: (state, bound, depth) to a number. The node with the least goes first."""

Selection = Literal["best-first", "best-bound", "depth-first"] | Priority
Reorder = Callable[[list[Node]], list[Node]]

RULES = ("best-first", "best-bound", "depth-first")
PLUNGING = -math.inf
"""The priority of the node that carries on a plunge, on whichever worker it lands."""


def check_selection(selection: Selection) -> None:
    if not callable(selection) and selection not in RULES:
        raise InputError(f"selection: unknown rule '{selection}'; {suggest(str(selection), RULES)}")


def reordering(selection: Selection, sign: float) -> Reorder | None:
    """What gives a node's children their priorities, or None where their bounds serve."""
    if selection == "depth-first":
        return lambda children: [
            (float(-depth), tie, b, depth, state) for _, tie, b, depth, state in children
        ]
    if not callable(selection):
        return None

    def by_user_priority(node: Node) -> Node:
        _, tie, bound, depth, state = node
        priority = float(selection(state, sign * bound, depth))
        if math.isnan(priority):
            raise SearchError(f"the priority of {name_node(depth, state)} is NaN")
        return priority, tie, bound, depth, state

    return lambda children: [by_user_priority(child) for child in children]


def plunge(children: list[Node]) -> list[Node]:
    """Put the best child ahead of every other open node."""
    if children:
        children.sort()
        children[0] = (PLUNGING, *children[0][1:])
    return children
