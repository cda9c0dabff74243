"""Publishes a search's figures as Ray metrics, which Prometheus scrapes from the driver's node."""

import math
from typing import Any

from ..files.writing import encodable
from ..result import Progress
from .meter import Meter
from .observer import Observer

SEARCH_GAUGES = {
    "nodes": "Nodes expanded",
    "nodes_per_second": "Nodes expanded per second",
    "inner_nodes": "Nodes searched inside other nodes",
    "inner_nodes_per_second": "Inner nodes per second",
    "open_nodes": "Nodes in the pool and in leases",
    "objective": "The incumbent's value",
    "bound": "The proven bound",
    "gap": "The relative gap",
    "workers": "Actors at work",
}
WORKER_GAUGES = {
    "nodes_per_second": "A worker's nodes per second",
    "inner_nodes_per_second": "A worker's inner nodes per second",
    "busy": "The share of its time that a worker works",
    "calls": "The share of its time that a worker makes calls for others",
    "heuristics": "The share of its time that a worker runs heuristics",
}
_EVERY = 2.0


class RayMetrics(Observer):
    def __init__(self, meter: Meter, run: str) -> None:
        self._meter = meter
        self._run = encodable(run)
        self._gauges: dict[str, Any] = {}
        self._next = 0.0

    def progress(self, progress: Progress) -> None:
        if not progress.workers or progress.seconds < self._next:  # with no actor, Ray may not be there
            return
        self._next = progress.seconds + _EVERY
        for name, description in SEARCH_GAUGES.items():
            self._set(f"distbb_{name}", description, getattr(progress, name), {"run": self._run})
        for rates in self._meter.worker_rates():
            tags = {"run": self._run, "worker": str(rates["worker"])}
            for name, description in WORKER_GAUGES.items():
                self._set(f"distbb_worker_{name}", description, rates[name], tags)

    def _set(self, name: str, description: str, value: float | None, tags: dict[str, str]) -> None:
        from ..actors.actor import new_gauge

        if value is not None and math.isfinite(value):
            if name not in self._gauges:
                self._gauges[name] = new_gauge(name, description, tuple(tags))
            self._gauges[name].set(float(value), tags)
