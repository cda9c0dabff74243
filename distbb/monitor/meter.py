"""Turns the driver's calls into rows of telemetry and a current status."""

import time
from dataclasses import asdict, dataclass, replace
from typing import Any

from ..result import Progress
from ..search.messages import Report
from .observer import Observer

# Intervals grow with the run, so that its telemetry stays small however long it lasts.
_SAMPLES_PER_RUN, _SPANS_PER_RUN = 1000, 150
_MIN_SPAN, _MAX_SPAN = 0.25, 600.0
_RECENT = 2.0


@dataclass
class _Span:
    """A stretch of one worker's time. It ends at a commit, so it holds whole leases."""

    worker: int
    start: float
    end: float
    nodes: int = 0
    busy: float = 0.0
    packing: float = 0.0

    def add(self, report: Report, now: float) -> None:
        self.end = now
        self.nodes += report.nodes
        self.busy += report.seconds + report.errand_seconds
        self.packing += report.packing_seconds


class Meter(Observer):
    """Its clock counts the seconds of search, across resumes."""

    def __init__(self, started: float, earlier_seconds: float) -> None:
        self.latest: Progress | None = None
        self._zero = started - earlier_seconds
        self._rows: dict[str, list[dict[str, Any]]] = {"search": [], "workers": [], "events": []}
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

    def worker_rates(self) -> list[dict[str, float]]:
        """Each worker's nodes per second and busy share, over the last few seconds."""
        rates = []
        for worker, (whole, filling) in sorted(self._recent.items()):
            seconds = max(self.now - whole.start if filling.end == filling.start else filling.end - whole.start, 1e-9)
            busy = min(1.0, (whole.busy + filling.busy) / seconds)
            rates.append({"worker": worker, "nodes_per_second": (whole.nodes + filling.nodes) / seconds, "busy": busy})
        return rates

    def incumbent(self, objective: float, solution: bytes) -> None:
        self.note("incumbent", value=objective)

    def contradicted(self, objective: float, bound: float) -> None:
        self.note("contradicted", value=objective, detail=f"bound {bound!r}")

    def joined(self, worker: int) -> None:
        now = self.now
        self._end_span(0)  # the driver's own process stops searching once an actor is there
        self._spans[worker] = _Span(worker, now, now)
        self._recent[worker] = _Span(worker, now, now), _Span(worker, now, now)
        self.note("joined", worker=worker)

    def lost(self, worker: int, reason: str) -> None:
        self._end_span(worker)
        self.note("lost", worker=worker, detail=reason)

    def committed(self, worker: int, report: Report) -> None:
        now, span, filling = self.now, self._spans[worker], self._recent[worker][1]
        span.add(report, now)
        filling.add(report, now)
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
            self._rows["search"].append(asdict(self.latest))

    def close(self, stop_reason: str) -> None:
        for worker, span in self._spans.items():
            self._rows["workers"].append(asdict(replace(span, worker=worker, end=self.now)))
        if self.latest is not None:
            self._rows["search"].append(asdict(replace(self.latest, seconds=self.now)))
        self.note("ended", detail=stop_reason)

    def _end_span(self, worker: int) -> None:
        if (span := self._spans.pop(worker, None)) is not None:
            del self._recent[worker]
            self._rows["workers"].append(asdict(replace(span, end=self.now)))
