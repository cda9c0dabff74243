"""Open nodes, and the packs in which they travel and wait."""

import reprlib
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from ..errors import SearchError
from .codec import decode, encode

Node = tuple[float, int, float, int, Any]
"""(priority, tie, bound, depth, state). The least goes first; ties are unique, so states are never compared."""


class Spilled(NamedTuple):
    """Where on disk a pack's bytes are."""

    segment: int
    offset: int
    length: int
    checksum: int


class PackedNodes(NamedTuple):
    """Nodes in order of priority, as opaque bytes. Packs sort as their first nodes do."""

    priority: float
    tie: int
    bound: float
    """The least bound among the nodes."""
    size: int
    data: bytes | Spilled
    """Spilled only while the pack is in the pool."""
    racer: int = 0
    """Whose tree it belongs to. It is read only where a search begins or resumes."""


def name_node(depth: int, state: Any) -> str:
    """With its state, unless that is packed, as the layers' states are, and would tell the reader nothing."""
    return f"the node at depth {depth}" + ("" if _is_packed(state) else f" with state {reprlib.repr(state)}")


def _is_packed(state: Any, levels: int = 4) -> bool:
    if type(state) in (tuple, list, dict) and levels:
        parts = state.values() if isinstance(state, dict) else state
        return any(_is_packed(part, levels - 1) for part in islice(parts, 20))
    return isinstance(state, bytes) and len(state) > 0


def pack(nodes: list[Node]) -> PackedNodes:
    """One pack from nodes that are already in order."""
    columns = tuple(zip(*nodes, strict=True))
    try:
        data = encode(columns)
    except Exception as error:
        _, _, _, depth, state = next((node for node in nodes if not _pickles(node)), nodes[0])
        raise SearchError(f"{name_node(depth, state)} cannot be pickled: {error}") from error
    return PackedNodes(nodes[0][0], nodes[0][1], min(columns[2]), len(nodes), data)


def unpack(packed: PackedNodes) -> list[Node]:
    assert isinstance(packed.data, bytes)
    return list(zip(*decode(packed.data), strict=True))


def split(nodes: list[Node], pieces: int, grain: int, largest: int) -> list[PackedNodes]:
    nodes.sort()
    return [pack(nodes[start:end]) for start, end in cuts(len(nodes), pieces, grain, largest)]


def cuts(count: int, pieces: int, grain: int, largest: int) -> Iterator[tuple[int, int]]:
    """Where packs start and end, so that the best nodes can go to `pieces` workers, at most `grain` to each.

    Worse nodes will wait longer, so their packs grow geometrically and stay few.
    """
    start, size = 0, max(1, min(grain, count // pieces, largest))
    while start < count:
        for _ in range(pieces):
            if start < count:
                yield start, (start := min(start + size, count))
        size = min(2 * size, largest)


def _pickles(node: Node) -> bool:
    try:
        encode(node)
    except Exception:
        return False
    return True
