"""The tails as a node's state holds them. All the arcs' bounds would take megabytes, and few of them matter."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .horizon import Horizon, Vector
from .window import Tails

_KEPT = 8
_NONE = -128

_TYPES = "<f8", "<i4", "<f4", "i1"

Known = tuple[Any, ...] | Vector
"""For the last periods: `values`; the best arcs, and how far they lie above those; that as a power of 2 for all arcs.

The four are bytes, which nodes can share. Older stored forms have arrays, or only one: the end of `by_arc`.
"""


def pack(horizon: Horizon, tails: Tails, start: int) -> Known:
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


def unpack(horizon: Horizon, known: Known, prices: Vector) -> tuple[Tails, int]:
    """The tails, and the first period that has any."""
    if isinstance(known, tuple) and isinstance(known[0], bytes):
        values, best, excess, powers = map(np.frombuffer, known, _TYPES)
        known = values.reshape(-1, prices.shape[1]), best, excess.reshape(-1, prices.shape[1]), powers
    first_arc, by_arc = horizon.first_arc, np.full((len(horizon.arc_end), prices.shape[1]), -np.inf)
    first = len(by_arc) - len(known[-1] if isinstance(known, tuple) else known)
    start = int(np.searchsorted(first_arc, first))
    if isinstance(known, tuple):
        values, best, excess, powers = known
        base = np.repeat(values, np.diff(first_arc[start:]), axis=0)
        by_arc[first:] = base + np.where(powers == _NONE, 0.0, np.ldexp(1.0, powers))[:, None]
        by_arc[first + best] = base[best] + excess
    else:
        by_arc[first:] = known.reshape(-1, by_arc.shape[1])
    tails = Tails(prices.copy(), np.minimum.reduceat(by_arc, first_arc[:-1]), by_arc)
    if isinstance(known, tuple):
        tails.values[start:] = known[0]
    return tails, start
