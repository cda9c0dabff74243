"""How far a batch has come: on standard error, and in its status file for `watch`."""

import time
from collections import Counter
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .. import formats
from ..monitor.terminal import StatusLine
from ..store.checksummed import write_checksummed
from ..store.directory import STATUS
from ..workers.protocol import ClusterStatus


class BatchProgress:
    def __init__(self, folder: Path, runs: int, earlier: Counter[str]) -> None:
        self._folder, self._runs, self._statuses, self._earlier = folder, runs, earlier, earlier.total()
        self._began, self._line = time.monotonic(), StatusLine()
        self._next_status = 0.0
        self._cluster: ClusterStatus | None = None
        self._running = 0

    @property
    def is_complete(self) -> bool:
        return self._statuses.total() == self._runs

    def count(self, status: str) -> None:
        self._statuses[status] += 1

    def show(self, cluster: ClusterStatus | None, running: int) -> None:
        self._cluster, self._running, seconds = cluster, running, time.monotonic() - self._began
        if seconds < self._next_status:
            return
        self._next_status = seconds + 1.0
        status = self.status()
        with suppress(OSError):
            write_checksummed(self._folder / STATUS, status, durable=False)
        waiting = f" Waiting for {status['waiting']}." if status["waiting"] else ""
        self._line.show(status["summary"] + waiting, seconds)

    def end(self) -> dict[str, Any]:
        """The batch's result."""
        self._cluster, self._running = None, 0
        write_checksummed(self._folder / STATUS, status := self.status(), durable=False)
        self._line.clear()
        reason = "finished" if self.is_complete else "interrupted"
        return {"batch": status["batch"], "summary": status["summary"], "stop_reason": reason}

    def status(self) -> dict[str, Any]:
        done, seconds, cluster = self._statuses.total(), time.monotonic() - self._began, self._cluster
        counts = ", ".join(f"{count:,} {status}" for status, count in self._statuses.most_common())
        summary = f"{done:,} of {self._runs:,} runs done{counts and ': '}{counts}."
        summary += f" {self._running:,} running." * bool(self._running)
        if new := done - self._earlier:
            summary += f" {new:,} in {formats.duration(seconds)}."
        return {
            "batch": {"runs": self._runs, "done": done, "statuses": dict(self._statuses), "seconds": seconds},
            "summary": summary,
            "cluster": cluster and asdict(cluster),
            "waiting": cluster.wait() if cluster and not self._running and not self.is_complete else None,
        }
