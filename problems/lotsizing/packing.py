"""The tails as a node's state holds them. All the arcs' bounds would take megabytes, and few of them matter."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .horizon import Horizon, Vector
from .window import Tails

_KEPT = 8
_NONE = -128

_TYPES = "<f8", "<i4", "<f4", "i1"

PackedTails = tuple[bytes, ...] | Vector
"""For the last periods: `values`; the best arcs, and how far they lie above those; that as a power of 2 for all arcs.

The four are bytes, which nodes can share. The older stored form is an array: the end of `by_arc`.
"""


def pack(horizon: Horizon, tails: Tails, start: int) -> PackedTails:
    """The tails from `start` on. Every bound is rounded down."""
    first, counts = horizon.first_arc[start], np.diff(horizon.first_arc[start:])
    values = np.repeat(tails.values[start:], counts, axis=0)
    excess = (1 - 1e-6) * (tails.by_arc[first:] - values) - 1e-15 * np.abs(values)
    excess = np.where(excess > 1e-30, np.minimum(excess, 1e38), 0.0)
    least = excess.min(axis=1)
    order = np.lexsort((least, np.repeat(np.arange(len(counts)), counts)))
    best = order[np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts) < _KEPT]
    powers = np.where(least > 0, np.frexp(least)[1] - 1, _NONE).astype(np.int8)
    parts: tuple[NDArray[Any], ...] = tails.values[start:], best, excess[best], powers
    return tuple(part.astype(type_).tobytes() for part, type_ in zip(parts, _TYPES, strict=True))


def unpack(horizon: Horizon, packed: PackedTails, prices: Vector) -> tuple[Tails, int]:
    """The tails, and the first period that has any."""
    first_arc, lines = horizon.first_arc, prices.shape[1]
    by_arc = np.full((len(horizon.arc_end), lines), -np.inf)
    first = len(by_arc) - len(packed[-1] if isinstance(packed, tuple) else packed)
    start = int(np.searchsorted(first_arc, first))
    if isinstance(packed, tuple):
        stored, best, excess, powers = map(np.frombuffer, packed, _TYPES)
        values = np.full((horizon.periods + 1, lines), -np.inf)
        values[start:] = stored.reshape(-1, lines)
        base = np.repeat(values[start:], np.diff(first_arc[start:]), axis=0)
        by_arc[first:] = base + np.where(powers == _NONE, 0.0, np.ldexp(1.0, powers))[:, None]
        by_arc[first + best] = base[best] + excess.reshape(-1, lines)
    else:
        by_arc[first:] = packed.reshape(-1, lines)
        values = np.minimum.reduceat(by_arc, first_arc[:-1])
    return Tails(prices.copy(), values, by_arc), start
