"""A node of the search: some boxes, and the method by which they are searched."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from distbb.milp import Box, PackedBoxes, pack_boxes, unpack_boxes

Method = Literal["reduced", "unreduced", "careful", "unresolved"]
"""Each is the fallback of the one before.

- reduced: in SCIP's tree, after a root that may drop an optimum because it keeps another.
- unreduced: in SCIP's tree, after a root that keeps every optimum. It suits the boxes of any other method.
- careful: by `split_milp`, which takes no solver's word on a badly scaled model.
"""


class Node(NamedTuple):
    """Its boxes' bounds are of a minimisation of the original model's costs, without the constant."""

    method: Method
    packed: PackedBoxes | None = None
    """None for the whole model, whose root is still to be solved."""
    cutoff: float = math.inf
    """That which the reduced model was prepared with."""
    fingerprint: int | None = None
    """That of the reduced model."""
    turn: int = 0
    """Not 0 if a worker's SCIP holds these boxes, and more of their history. That worker knows the number."""
    pseudocosts: bytes = b""
    """Those of the SCIP that listed the boxes."""

    @classmethod
    def of(cls, state: dict[str, Any]) -> "Node":
        return cls(**state)

    @property
    def state(self) -> dict[str, Any]:
        return self._asdict()

    def boxes(self, bound: float) -> list[Box]:
        """None of them has less than the node's `bound`."""
        boxes = [Box(bound, None)] if self.packed is None else unpack_boxes(self.packed)
        return [box if box.bound >= bound else Box(bound, box.path) for box in boxes]

    def holding(self, boxes: Sequence[Box], turn: int = 0) -> "Node":
        return self._replace(packed=pack_boxes(boxes), turn=turn)

    def fallback(self) -> "Node":
        return Node("unreduced" if self.method == "reduced" else "careful", self.packed)
