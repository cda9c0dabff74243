"""A batch's run directory. Rows stay on disk, so that memory does not grow with them."""

import json
import os
import re
import time
from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.inputs import digest, files_named_in
from ..files.json_file import to_json
from ..files.writing import write_atomically
from ..store.checksummed import Damaged, read_checksummed, write_checksummed
from ..store.directory import BATCH, RESULT, RunDirectory
from .files import stem
from .one_run import Outcome
from .plan import Plan, Run

FORMAT = 1
SOLUTIONS = "solutions"
_ROWS = "rows.jsonl"
_SYNC_EVERY = 1.0

Row = dict[str, Any]


class Journal:
    """Takes a new or empty directory, or the one that the same batch has left."""

    def __init__(self, directory: RunDirectory, plan: Plan) -> None:
        self._folder = directory.path
        common = json.loads(to_json(asdict(plan.common))) | {"vary": sorted(plan.vary)}
        if (self._folder / BATCH).exists():
            _require_same(directory, common)
            directory.lock()
        else:
            directory.create()
            created = datetime.now(UTC).isoformat(timespec="seconds")
            write_checksummed(
                self._folder / BATCH, {"format": FORMAT, "distbb": version("distbb"), "created": created, **common}
            )
        (self._folder / RESULT).unlink(missing_ok=True)
        (self._folder / SOLUTIONS).mkdir(exist_ok=True)
        self._places = _current_rows(self._folder, plan)
        self._file = (self._folder / _ROWS).open("a+b")
        self._file.write(b"\n" * bool(self._file.tell()))  # ends a line that a kill has cut short
        self._synced = time.monotonic()

    def get(self, run: Run) -> Row | None:
        if (place := self._places.get(run.key)) is None:
            return None
        self._file.seek(place)
        row: Row = json.loads(self._file.readline())
        return row

    def has(self, run: Run) -> bool:
        return run.key in self._places

    def add(self, run: Run, outcome: Outcome) -> None:
        row = {"key": run.key, "file": run.input.name, "varied": run.varied, **outcome.cells}
        if outcome.inputs is not None:
            written = os.path.abspath if os.path.isabs(run.input.name) else os.path.relpath
            row["inputs"] = {written(path): found for path, found in outcome.inputs.items()}
        if outcome.result is not None:
            name = re.sub(r"[^\w.-]+", "_", stem(run.input.name))[:60] + f"-{run.key}.json"
            row["solution"] = name.lstrip("-.")  # a spreadsheet would take that for a formula
            write_atomically(self._folder / SOLUTIONS / row["solution"], f"{outcome.result}\n".encode())
        place = self._file.seek(0, os.SEEK_END)
        self._file.write(to_json(row).encode() + b"\n")
        self._file.flush()
        self._places[run.key] = place
        if time.monotonic() > self._synced + _SYNC_EVERY:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        self._file.close()


def read_manifest(directory: RunDirectory) -> dict[str, Any]:
    try:
        manifest = read_checksummed(directory.path / BATCH)
    except Damaged as damage:
        raise InputError(str(damage)) from None
    if manifest["format"] > FORMAT:
        raise InputError(f"{directory.shown}: the batch has format {manifest['format']}; upgrade distbb")
    return manifest


def latest_rows(folder: Path) -> list[Row]:
    """Of a file that was changed and solved again, only the later rows."""
    return list({_title(row): row for _, row in _read(folder)}.values())


def files_read(folder: Path) -> set[Path]:
    return {Path(name) for row in latest_rows(folder) for name in row.get("inputs", ())}


def _current_rows(folder: Path, plan: Plan) -> dict[str, int]:
    """By key, the place of each row that still answers for its files. An error is no answer: its cause may be gone."""
    digest_now = cache(digest)

    def is_current(row: Row) -> bool:
        if "inputs" not in row:  # an error, or a row of the second release
            return bool(row["status"] != "error")
        then = {Path(os.path.abspath(name)): found for name, found in row["inputs"].items()}
        named = (Path(os.path.abspath(name)) for name in files_named_in([plan.common.settings, row["varied"]]))
        return all(then.get(path) == digest_now(path) for path in (*then, *named))

    latest = {_title(row): (row["key"], place, is_current(row)) for place, row in _read(folder)}
    return {key: place for key, place, current in latest.values() if current}


def _title(row: Row) -> str:
    return json.dumps([row["file"], row["varied"]], sort_keys=True)


def _require_same(directory: RunDirectory, common: dict[str, Any]) -> None:
    manifest = read_manifest(directory)
    for name, value in common.items():
        if manifest.get(name) != value:  # an older batch lacks the limits that came later
            flag = "--set" if name == "settings" else f"--{name.replace('_', '-')}"
            raise InputError(
                f"{directory.shown}: its batch had {flag} {json.dumps(manifest.get(name))}, not {json.dumps(value)}. "
                "Give the same, or a new --run-dir"
            )


def _read(folder: Path) -> Iterator[tuple[int, Row]]:
    """Each whole row, with its place in the file."""
    if not (folder / _ROWS).exists():
        return
    place = 0
    with (folder / _ROWS).open("rb") as file:
        for line in file:
            try:
                row = json.loads(line)
            except ValueError:
                row = None
            if isinstance(row, dict) and row.keys() >= {"key", "file", "varied", "status"}:
                yield place, row
            place += len(line)
