"""Telemetry: four tables, each a folder of Parquet files that pandas reads as one."""

import logging
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..files.writing import encodable, open_atomically

log = logging.getLogger("distbb")

_REAL, _WHOLE, _TEXT = pa.float64(), pa.int64(), pa.string()
_COLUMNS = {
    "search": {
        "seconds": _REAL,
        "nodes": _WHOLE,
        "nodes_per_second": _REAL,
        "open_nodes": _WHOLE,
        "objective": _REAL,
        "bound": _REAL,
        "gap": _REAL,
        "workers": _WHOLE,
        "inner_nodes": _WHOLE,
        "inner_nodes_per_second": _REAL,
        "hosts": _WHOLE,
        "cpus": _WHOLE,
        "used_cpus": _WHOLE,
    },
    "workers": {
        "worker": _WHOLE,
        "start": _REAL,
        "end": _REAL,
        "nodes": _WHOLE,
        "busy": _REAL,
        "packing": _REAL,
        "calls": _REAL,
        "heuristics": _REAL,
        "inner_nodes": _WHOLE,
    },
    "racers": {"seconds": _REAL, "name": _TEXT, "bound": _REAL, "share": _REAL},
    "events": {"seconds": _REAL, "event": _TEXT, "worker": _WHOLE, "value": _REAL, "detail": _TEXT},
}
_ROWS_PER_PART = 10_000

Row = dict[str, Any]
Rows = dict[str, list[Row]]
"""Rows by the name of their table."""


class TelemetryWriter:
    """Rewrites each table's newest part until it is full, so that a long run leaves few files."""

    def __init__(self, run: Path) -> None:
        self._folder = run / "telemetry"
        self._rows: Rows = {name: [] for name in _COLUMNS}
        self._part = {name: len(list((self._folder / name).glob("*.parquet"))) for name in _COLUMNS}
        for name in _COLUMNS:
            while self._path(name).exists():
                self._part[name] += 1

    def add(self, rows: Rows) -> None:
        for name, new in rows.items():
            self._rows[name] += new

    def flush(self) -> None:
        for name, rows in self._rows.items():
            self._path(name).parent.mkdir(parents=True, exist_ok=True)
            with open_atomically(self._path(name), durable=False) as file:
                pq.write_table(_table(name, rows), file, write_page_checksum=True)
            if len(rows) >= _ROWS_PER_PART:
                rows.clear()
                self._part[name] += 1

    def _path(self, name: str) -> Path:
        return self._folder / name / f"{self._part[name]:06}.parquet"


def read_table(run: Path, name: str) -> list[Row]:
    """A table's rows, with 0 in columns that their release lacked. A damaged part is no reason to refuse a run."""
    rows: list[Row] = []
    zeros = dict.fromkeys(_COLUMNS[name], 0)
    for path in sorted((run / "telemetry" / name).glob("*.parquet")):
        try:
            content = pa.BufferReader(path.read_bytes())  # pyarrow opens no path that is not UTF-8
            part = pq.ParquetFile(content, page_checksum_verification=True).read(use_threads=False)
            rows += (zeros | row for row in part.to_pylist())
        except (OSError, pa.ArrowException):
            log.warning("%s: this part of the telemetry is damaged, and is left out.", path)
    return rows


def _table(name: str, rows: list[Row]) -> pa.Table:
    if name == "events":
        rows = [row | {"detail": row.get("detail") and encodable(row["detail"])} for row in rows]
    return pa.Table.from_pylist(rows, schema=pa.schema(_COLUMNS[name]))
