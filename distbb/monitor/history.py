"""All that a report knows of a run."""

from dataclasses import dataclass

from ..kinds.case import Case
from ..kinds.registry import kind_names
from ..result import Result, from_json
from ..store.directory import RESULT, Manifest, RunDirectory
from ..store.telemetry import Row, read_table


@dataclass(frozen=True)
class History:
    manifest: Manifest
    result: Result | None
    case: Case | None
    """The instance, where there is a solution to draw and its kind is installed."""
    running: bool
    search: list[Row]
    spans: list[Row]
    events: list[Row]
    racers: list[Row]

    @classmethod
    def read(cls, directory: RunDirectory) -> "History":
        manifest, result = directory.read_manifest(), directory.read_optional(RESULT)
        tables = (read_table(directory.path, name) for name in ("search", "workers", "events", "racers"))
        ended = from_json(Result, result) if result else None
        drawable = ended is not None and manifest.kind in kind_names()
        case = directory.read_case(manifest) if drawable else None
        return cls(manifest, ended, case, directory.is_running(), *tables)

    @property
    def seconds(self) -> float:
        return max((row["seconds"] for row in self.search), default=0.0)

    def peak(self, column: str) -> int:
        return max((row[column] or 0 for row in self.search), default=0)

    def events_named(self, name: str) -> list[Row]:
        return [row for row in self.events if row["event"] == name]

    def worker_seconds(self) -> dict[str, float]:
        """Where the workers' time went, summed over them."""
        parts = "busy", "packing", "calls", "heuristics"
        busy, packing, calls, heuristics = (sum(span[name] for span in self.spans) for name in parts)
        start_ups = [row["value"] for row in self.events_named("joined") if row["value"] is not None]
        present = sum(span["end"] - span["start"] for span in self.spans)
        return {
            "Expanding nodes": max(0.0, busy - packing - calls - heuristics),
            "Calls for others": calls,
            "Heuristics": heuristics,
            "Packing nodes": packing,
            "Waiting or lost": max(0.0, present - busy),
            "Start-up": sum(start_ups) if start_ups else self.startup_seconds(),
        }

    def startup_seconds(self) -> float:
        """The time from each start or resume until a first worker was ready."""
        total, began = 0.0, None
        for row in self.events:
            if row["event"] in ("started", "resumed"):
                began = row["seconds"]
            elif row["event"] in ("joined", "ended") and began is not None:
                total, began = total + row["seconds"] - began, None
        return total
