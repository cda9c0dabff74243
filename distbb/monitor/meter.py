"""Turns the driver's calls into rows of telemetry and a current status."""

import time
from dataclasses import asdict, dataclass, replace
from typing import Any

from ..result import Progress
from ..search.messages import Report, WorkerUpdate
from ..workers.protocol import ClusterStatus
from .observer import Observer

# Intervals grow with the run, so that its telemetry stays small however long it lasts.
_SAMPLES_PER_RUN, _SPANS_PER_RUN = 1000, 150
_MIN_SPAN, _MAX_SPAN = 0.25, 600.0
_RECENT = 2.0
_RATES, _SHARES = ("nodes", "inner_nodes"), ("busy", "calls", "heuristics")


@dataclass
class _Span:
    """A stretch of one worker's time. It ends at a commit, so it holds whole leases."""

    worker: int
    start: float
    end: float
    nodes: int = 0
    busy: float = 0.0
    packing: float = 0.0
    calls: float = 0.0
    heuristics: float = 0.0
    """These three are parts of `busy`."""
    inner_nodes: int = 0

    def add(self, message: Report | WorkerUpdate, now: float) -> None:
        self.end = now
        self.heuristics += message.heuristic_seconds
        if isinstance(message, WorkerUpdate):
            self.calls += message.call_seconds
            self.busy += message.call_seconds + message.heuristic_seconds
            return
        self.nodes += message.nodes
        self.inner_nodes += message.counts.inner_nodes
        self.busy += message.seconds - message.waiting_seconds
        self.packing += message.packing_seconds


class Meter(Observer):
    """Its clock counts the seconds of search, across resumes."""

    def __init__(self, started: float, earlier_seconds: float) -> None:
        self.latest: Progress | None = None
        self.earlier_seconds = earlier_seconds
        self._cluster: ClusterStatus | None = None
        self._machines: set[str] = set()
        self._zero = started - earlier_seconds
        self._rows: dict[str, list[dict[str, Any]]] = {"search": [], "workers": [], "racers": [], "events": []}
        self._spans: dict[int, _Span] = {}
        self._recent: dict[int, tuple[_Span, _Span]] = {}  # the last whole window, and the one being filled
        self._next_sample = 0.0
        self.note("resumed" if earlier_seconds else "started", seconds=earlier_seconds)

    @property
    def now(self) -> float:
        return time.monotonic() - self._zero

    def note(self, event: str, **columns: Any) -> None:
        self._rows["events"].append({"seconds": self.now, "event": event, **columns})

    def take_rows(self) -> dict[str, list[dict[str, Any]]]:
        rows, self._rows = self._rows, {name: [] for name in self._rows}
        return rows

    def status(self) -> dict[str, Any] | None:
        """What `watch` shows."""
        if self.latest is None:
            return None
        cluster = self._cluster
        return {
            **asdict(self.latest),
            "per_worker": self.worker_rates(),
            "cluster": cluster and asdict(cluster),
            "waiting": cluster.wait() if cluster and not self._spans else None,
        }

    def worker_rates(self) -> list[dict[str, float]]:
        """Each worker's nodes per second and shares of its time, over the last few seconds."""
        rates = []
        for worker, (whole, filling) in sorted(self._recent.items()):
            seconds = max(self.now - whole.start if filling.end == filling.start else filling.end - whole.start, 1e-9)
            rate = {name: (getattr(whole, name) + getattr(filling, name)) / seconds for name in _RATES + _SHARES}
            counts = {f"{name}_per_second": rate[name] for name in _RATES}
            rates.append({"worker": worker, **counts, **{name: min(1.0, rate[name]) for name in _SHARES}})
        return rates

    def incumbent(self, objective: float, solution: bytes) -> None:
        self.note("incumbent", value=objective)

    def contradicted(self, objective: float, bound: float) -> None:
        self.note("contradicted", value=objective, detail=f"bound {bound!r}")

    def joined(self, worker: int, start_up: float, machine: str = "") -> None:
        now = self.now
        self._spans[worker] = _Span(worker, now, now)
        self._recent[worker] = _Span(worker, now, now), _Span(worker, now, now)
        self.note("joined", worker=worker, value=start_up, detail=machine.partition(": ")[0] or None)
        if machine and machine not in self._machines:
            self._machines.add(machine)
            self.note("machine", worker=worker, detail=machine)

    def cluster_changed(self, cluster: ClusterStatus) -> None:
        self._cluster = cluster

    def left(self, worker: int) -> None:
        self._end_span(worker)
        if worker:
            self.note("retired", worker=worker)

    def lost(self, worker: int, reason: str) -> None:
        self._end_span(worker)
        self.note("lost", worker=worker, detail=reason)

    def committed(self, worker: int, report: Report) -> None:
        self._add(worker, report)

    def heard(self, worker: int, update: WorkerUpdate) -> None:
        if (update.call_seconds or update.heuristic_seconds) and worker in self._spans:
            self._add(worker, update)

    def _add(self, worker: int, message: Report | WorkerUpdate) -> None:
        now, span, filling = self.now, self._spans[worker], self._recent[worker][1]
        span.add(message, now)
        filling.add(message, now)
        if now - span.start >= min(max(_MIN_SPAN, now / _SPANS_PER_RUN), _MAX_SPAN):
            self._rows["workers"].append(asdict(span))
            self._spans[worker] = _Span(worker, now, now)
        if now - filling.start >= _RECENT:
            self._recent[worker] = filling, _Span(worker, now, now)

    def paused(self, seconds: float) -> None:
        self._zero += seconds

    def progress(self, progress: Progress) -> None:
        self.latest = replace(progress, seconds=self.now)
        if self.latest.seconds >= self._next_sample:
            self._next_sample = self.latest.seconds * (1 + 1 / _SAMPLES_PER_RUN)
            self._sample(self.latest)

    def close(self, stop_reason: str) -> None:
        self._rows["workers"] += (asdict(replace(span, end=self.now)) for span in self._spans.values())
        if self.latest is not None:
            self._sample(replace(self.latest, seconds=self.now))
        self.note("ended", detail=stop_reason)

    def _sample(self, progress: Progress) -> None:
        self._rows["racers"] += ({"seconds": progress.seconds, **asdict(racer)} for racer in progress.racers)
        self._rows["search"].append(asdict(progress) | self._cluster_columns())

    def _cluster_columns(self) -> dict[str, int]:
        if (cluster := self._cluster) is None:
            return {"hosts": 0, "cpus": 0, "used_cpus": 0}
        return {"hosts": len(cluster.hosts), "cpus": cluster.cpus, "used_cpus": cluster.used}

    def _end_span(self, worker: int) -> None:
        if (span := self._spans.pop(worker, None)) is not None:
            del self._recent[worker]
            self._rows["workers"].append(asdict(replace(span, end=self.now)))
