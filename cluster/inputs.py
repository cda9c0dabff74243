"""The user's files that go into a job. The machine that submits it remembers their hashes."""

import hashlib
import itertools
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import distbb

from .records import home

Hashes = dict[str, str]
"""The SHA-256 of each file or folder, by its absolute path."""


def of_run(run: Path) -> list[Path]:
    """Those that a run's manifest lists. Some may be folders."""
    manifest = json.loads((run / "manifest.json").read_bytes())
    names = [*manifest.get("inputs", ()), *([manifest["source"]["path"]] if manifest["source"] else ())]
    return [Path(os.path.normpath(run.resolve() / name)) for name in names]


def expanded(paths: Iterable[Path]) -> list[Path]:
    """With all that the folders among them hold, but for hidden files."""
    found = set(paths := list(paths))
    for folder in filter(Path.is_dir, paths):
        found |= {path for path in folder.rglob("*") if not any(p[0] == "." for p in path.relative_to(folder).parts)}
    return sorted(path for path in found if path.is_file() or path.is_dir())


def varied(pairs: list[str]) -> dict[str, list[str]]:
    """The values of `--vary` as `--set` takes them, for the keys that go into a problem."""
    found = {}
    for key, _, text in (map(str.strip, pair.partition("=")) for pair in pairs):
        try:
            found[key] = [json.dumps(value) for value in json.loads(f"[{text}]")]
        except ValueError:
            found[key] = [part.strip() for part in text.split(",")]
    return {key: values for key, values in found.items() if key not in ("seed", "workers")}


def choices(vary: dict[str, list[str]]) -> Iterator[list[str]]:
    """Each combination, as pairs for `--set`."""
    return map(list, itertools.product(*([f"{key}={value}" for value in values] for key, values in vary.items())))


def named_by(values: Iterable[str]) -> list[str]:
    """The names of files in these values of `--set`, also inside JSON."""
    texts = []
    for value in values:
        texts.append(value.strip())
        with suppress(ValueError):
            texts += _texts_in(json.loads(value))
    return [text for text in texts if os.path.isfile(text)]


def hashes(paths: Iterable[Path]) -> Hashes:
    """One that is missing has none. A folder's changes with its files, also when one comes or goes."""
    found = {}
    for path in paths:
        with suppress(OSError):
            if path.is_dir():
                found[str(path)] = hashlib.sha256(json.dumps(hashes(data_in(path))).encode()).hexdigest()
            elif path.is_file():
                with path.open("rb") as file:
                    found[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return found


def data_in(folder: Path) -> Iterator[Path]:
    """Its files, but for what changes by itself: hidden files, bytecode, and run directories, which have a `lock`."""
    for entry in sorted(folder.glob("[!.]*")):
        if entry.is_file():
            yield entry
        elif entry.name != "__pycache__" and not entry.is_symlink() and not (entry / "lock").is_file():
            yield from data_in(entry)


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


def _texts_in(value: object) -> list[str]:
    if isinstance(value, dict | list):
        return [text for part in (value.values() if isinstance(value, dict) else value) for text in _texts_in(part)]
    return [value] if isinstance(value, str) else []
