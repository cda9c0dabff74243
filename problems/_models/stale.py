"""Stored nodes that can no longer be read, such as those of a model that presolve now lays out differently."""

import math
from collections.abc import Callable
from typing import Any

import distbb


class StaleNodes:
    """A new root, which holds every solution, takes their place.

    One root is enough if it has the least of their bounds. So a node is dropped if one that is strictly less, in an
    order that all workers share, has been seen. The least of all is then never dropped, whatever work is lost.
    """

    _least = math.inf, b""

    def instead_of(
        self, state: Any, root: Callable[[], Any], sign: float, context: distbb.Context
    ) -> list[distbb.Child]:
        node = state[1] if isinstance(state, tuple) else state
        limits = [*node["lower"], *node["upper"]] if isinstance(node, dict) else []
        rank = sign * context.bound, b"".join(array.tobytes() for array in limits)
        if rank > self._least:
            return []
        self._least = rank
        return [distbb.Child(context.bound, root())]
