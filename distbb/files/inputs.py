"""The files that went into a problem, so that a stored result can be tied to all of them."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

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


def declare(path: Path) -> None:
    """Every reader calls this before it opens a file. If the file then changes, the result counts as outdated."""
    path = Path(os.path.abspath(path))
    if unaware := [inputs for inputs in _recording.get() if path not in inputs]:
        found = digest(path)
        for inputs in unaware:
            inputs[path] = found


def digest(path: Path) -> str | None:
    try:
        if path.is_dir():
            files = [(str(file.relative_to(path)), digest(file)) for file in sorted(path.rglob("*")) if file.is_file()]
            return hashlib.sha256(repr(files).encode()).hexdigest()
        if not path.is_file():  # a pipe can be read only once
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
