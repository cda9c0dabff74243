"""Columns, and a worker's pool of those it has seen."""

from typing import NamedTuple

import numpy as np

from .model import Model
from .node import Region, holds
from .records import Vector

_POOL_ENTRIES = 4_000_000
_MIN_POOL, _MAX_POOL = 16, 2000


class Column(NamedTuple):
    block: int
    values: Vector
    is_ray: bool = False


class ColumnPool:
    """Each block's latest points. It is only a cache: a node's result never depends on it."""

    def __init__(self, model: Model) -> None:
        entries = max(1, sum(part.size for part in model.parts))
        self._capacity = min(max(_POOL_ENTRIES // entries, _MIN_POOL), _MAX_POOL)
        self._points = [np.zeros((self._capacity, part.size)) for part in model.parts[: model.own]]
        self._slots: list[dict[bytes, int]] = [{} for _ in self._points]

    def add(self, block: int, point: Vector) -> None:
        slots, key = self._slots[block], point.tobytes()
        if key not in slots:
            slots[key] = slot = len(slots) if len(slots) < self._capacity else slots.pop(next(iter(slots)))
            self._points[block][slot] = point

    def cheapest(self, region: Region, costs: Vector, target: float, count: int) -> list[Vector]:
        """Up to `count` points of the region that cost less than `target`."""
        points = self._points[region.block][: len(self._slots[region.block])]
        values = points @ costs
        if not len(useful := (values < target).nonzero()[0]):
            return []
        useful = useful[holds(region, points[useful])]
        return list(points[useful[np.argsort(values[useful])[:count]]])
