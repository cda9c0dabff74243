"""Open nodes, and the bundles in which they travel and wait."""

import reprlib
from typing import Any, NamedTuple

from ..errors import SearchError
from .codec import decode, encode

Node = tuple[float, int, float, int, Any]
"""(priority, tie, bound, depth, state). The least goes first; ties are unique, so states are never compared."""


class Spilled(NamedTuple):
    """Where on disk a bundle's bytes are."""

    segment: int
    offset: int
    length: int
    checksum: int


class NodeBundle(NamedTuple):
    """Nodes in order of priority, as opaque bytes. Bundles sort as their first nodes do."""

    priority: float
    tie: int
    bound: float
    """The least bound among the nodes."""
    size: int
    data: bytes | Spilled
    """Spilled only while the bundle is in the pool."""


def name_node(depth: int, state: Any) -> str:
    return f"the node at depth {depth} with state {reprlib.repr(state)}"


def pack(nodes: list[Node]) -> NodeBundle:
    """One bundle from nodes that are already in order."""
    columns = tuple(zip(*nodes, strict=True))
    try:
        data = encode(columns)
    except Exception as error:
        _, _, _, depth, state = next((node for node in nodes if not _pickles(node)), nodes[0])
        raise SearchError(f"{name_node(depth, state)} cannot be pickled: {error}") from error
    return NodeBundle(nodes[0][0], nodes[0][1], min(columns[2]), len(nodes), data)


def unpack(bundle: NodeBundle) -> list[Node]:
    assert isinstance(bundle.data, bytes)
    return list(zip(*decode(bundle.data), strict=True))


def split(nodes: list[Node], pieces: int, grain: int, largest: int) -> list[NodeBundle]:
    """Pack nodes so that the best can be shared among `pieces` workers, at most `grain` to a bundle.

    Worse nodes will wait longer, so their bundles grow geometrically and stay few.
    """
    nodes.sort()
    size = max(1, min(grain, len(nodes) // pieces, largest))
    bundles: list[NodeBundle] = []
    start = 0
    while start < len(nodes):
        bundles.append(pack(nodes[start : start + size]))
        start += size
        if len(bundles) % pieces == 0:
            size = min(2 * size, largest)
    return bundles


def _pickles(node: Node) -> bool:
    try:
        encode(node)
    except Exception:
        return False
    return True
