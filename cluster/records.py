"""What a machine keeps on its disk about its cluster and each attempt at a job, so that jobs outlast the cluster."""

import base64
import json
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import distbb
from distbb.files.writing import write_atomically

HOME_VARIABLE = "DISTBB_HOME"
FOR_A_REPORT = "*.json", "*.jsonl", "telemetry/*/*.parquet"
FOR_A_TABLE = "table.*", "solutions/*.json"


@dataclass
class Attempt:
    name: str
    title: str
    started: float = 0.0
    ended: float | None = None
    state: str = "running"
    store: str | None = None
    """The run directory's URI, if it is not on the head."""
    batch: list[str] | None = None
    """The arguments of `distbb batch`, for such a job."""
    status: dict[str, Any] = field(default_factory=dict)
    """The few fields of its latest status that `distbb jobs` shows."""
    folder: str = "/"
    """For a batch, the folder that its relative names start from, on the machine that submitted it."""
    absolute: list[str] = field(default_factory=list)
    """The files that a new batch's settings name by absolute paths."""

    @property
    def run(self) -> str:
        return run_of(self.name)

    @property
    def number(self) -> int:
        return int(self.name[len(self.run) + 1 :] or 1)

    @property
    def is_going(self) -> bool:
        return self.state in ("pending", "running")

    def note(self, status: dict[str, Any]) -> None:
        shown = "objective", "bound", "gap", "waiting", "summary", "status", "error"
        self.status = {name: status[name] for name in shown if status.get(name) is not None}

    def save(self) -> None:
        _write(f"{self.name}.json", asdict(self))

    def save_result(self, result: dict[str, str]) -> None:
        _write(f"{self.name}.result", result)


def home() -> Path:
    return Path(os.environ.get(HOME_VARIABLE) or Path.home() / ".distbb").absolute()


def job_directory(run: str) -> Path:
    return home() / "jobs" / Path(run).name


def run_of(name: str) -> str:
    """The name of the run directory that a job works on. All its attempts share it."""
    return re.sub(r"\.\d+$", "", name)


def answer(question: str, name: str = "", patterns: tuple[str, ...] = ()) -> Iterator[Any]:
    """What a client may ask of the head's disk, in pieces that JSON can carry."""
    if question == "attempts":
        yield from map(asdict, _attempts())
    elif question == "result":
        yield from filter(None, [_read(_folder() / f"{Path(name).name}.result") or _result_in(job_directory(name))])
    else:
        for path in (path for pattern in patterns for path in job_directory(name).glob(pattern)):
            yield str(path.relative_to(job_directory(name))), base64.b64encode(path.read_bytes()).decode()


def _attempts() -> list[Attempt]:
    attempts = [Attempt(**record) for path in _folder().glob("*.json") if (record := _read(path))]
    known = {attempt.run for attempt in attempts}
    for path in (home() / "jobs").glob("[!.]*/manifest.json"):  # the first release kept no records
        if (run := path.parent).name not in known and (manifest := _read(path)):
            result, ended = _read(run / "result.json"), run.stat().st_mtime
            endings = {"interrupted": "stopped", "error": "failed"}
            state = endings.get(result["stop_reason"], "succeeded") if result else "running"
            attempt = Attempt(run.name, manifest["name"], ended - result.get("seconds", 0), ended, state)
            attempt.note(result or _read(run / "status.json"))
            attempts.append(attempt)
    return attempts


def _result_in(run: Path) -> dict[str, str] | None:
    if "sense" not in (stored := _read(run / "result.json")) or any(_folder().glob(f"{run.name}.*")):
        return None
    values = {each.name: stored[each.name] for each in fields(distbb.Result) if each.name in stored}
    is_low = (stored["sense"] == "min") != (stored["status"] == "infeasible")
    infinite = {"bound": -math.inf if is_low else math.inf, "gap": math.inf}  # JSON has null for these
    values.update((name, value) for name, value in infinite.items() if values[name] is None)
    result = distbb.Result(**values)
    return {"json": result.to_json(), "text": str(result)}


def _folder() -> Path:
    return home() / "attempts"


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError):
        return {}


def _write(name: str, content: dict[str, Any]) -> None:
    with suppress(OSError):  # a full disk is no reason to end a search
        _folder().mkdir(parents=True, exist_ok=True, mode=0o700)  # a URI may hold a password
        write_atomically(_folder() / name, json.dumps(content).encode(), durable=False)
