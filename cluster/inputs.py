"""The user's files that go into a job. The machine that submits it remembers their hashes."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import distbb
from distbb.files.inputs import digest
from distbb.store.directory import RunDirectory

from .records import home

Hashes = dict[str, str]
"""The SHA-256 of each file or folder, by its absolute path."""


def of_run(run: Path) -> list[Path]:
    """Those that a run's manifest lists. Some may be folders."""
    directory = RunDirectory(run)
    return list(directory.inputs(directory.read_manifest()))


def expanded(paths: Iterable[Path]) -> list[Path]:
    """With all that the folders among them hold, but for hidden files."""
    found = set(paths := list(paths))
    for folder in filter(Path.is_dir, paths):
        found |= {path for path in folder.rglob("*") if not any(p[0] == "." for p in path.relative_to(folder).parts)}
    return sorted(path for path in found if path.is_file() or path.is_dir())


def hashes(paths: Iterable[Path]) -> Hashes:
    """One that is missing has none."""
    return {str(path): found for path in paths if (found := digest(path))}


def remember(run: str, sent: Hashes) -> None:
    with suppress(OSError):  # the job is on its way
        _record(run).parent.mkdir(parents=True, exist_ok=True)
        _record(run).write_text(json.dumps(sent))


def require_unchanged(run: str) -> None:
    """The job has its own copies, but whoever edited a file would take the result for the new one's."""
    try:
        sent = json.loads(_record(run).read_bytes())
    except (OSError, ValueError):  # it was submitted elsewhere
        return
    for path, now in hashes(map(Path, sent)).items():
        if now != sent[path]:
            raise distbb.InputError(
                f"{path}: has changed since job '{run}' was submitted. Submit a new job, "
                "or move this file away to carry on with the job's own copy"
            )


def _record(run: str) -> Path:
    return home() / "submitted" / f"{Path(run).name}.json"
