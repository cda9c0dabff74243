"""The files that went into a problem, so that a stored result can be tied to all of them."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

Inputs = dict[Path, str | None]
"""The SHA-256 of each file or folder, by its absolute path. None for one that was missing or could not be read."""

_recording: ContextVar[tuple[Inputs, ...]] = ContextVar("recording", default=())


@contextmanager
def recording() -> Iterator[Inputs]:
    """Gathers what is declared inside the block."""
    inputs: Inputs = {}
    token = _recording.set((*_recording.get(), inputs))
    try:
        yield inputs
    finally:
        _recording.reset(token)


def declare(*paths: str | os.PathLike[str]) -> None:
    """Every reader calls this before it opens a file. If the file then changes, the result counts as outdated."""
    for path in map(Path, map(os.path.abspath, paths)):
        if unaware := [inputs for inputs in _recording.get() if path not in inputs]:
            found = digest(path)
            for inputs in unaware:
                inputs[path] = found


def files_named_in(setting: Any) -> list[str]:
    """The texts that are names of files, in a value of `--set` or a mapping of them."""
    if isinstance(setting, dict | list | tuple):
        parts = setting.values() if isinstance(setting, dict) else setting
        return [name for part in parts if not isinstance(part, int | float) for name in files_named_in(part)]
    return [os.fspath(setting)] if isinstance(setting, str | Path) and os.path.isfile(setting) else []


def digest(path: Path) -> str | None:
    try:
        if path.is_dir():
            files = [(str(file.relative_to(path)), digest(file)) for file in sorted(data_in(path))]
            return hashlib.sha256(repr(files).encode()).hexdigest()
        if not path.is_file():  # a pipe can be read only once
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def data_in(folder: Path) -> Iterator[Path]:
    """Leaves out what changes by itself: hidden files, bytecode, and run directories, which have a `lock`."""
    for entry in folder.iterdir():
        if entry.name.startswith(".") or entry.name == "__pycache__":
            continue
        if entry.is_file():
            yield entry
        elif entry.is_dir() and not entry.is_symlink() and not (entry / "lock").is_file():
            yield from data_in(entry)
