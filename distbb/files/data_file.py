"""A path that takes its file along when it is pickled."""

import hashlib
import os
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import InputError
from .inputs import declare

SCRATCH = "DISTBB_SCRATCH"
"""On an actor, this variable names the folder for temporary files."""

_Contents = dict[str, bytes]
"""By the path inside a folder; a lone file has the empty path."""


class DataFile(os.PathLike[str]):
    """A file or a folder that a problem reads on its workers. Keep it on the problem, and open it like any path.

    Its content travels with the problem, to actors, run directories and jobs. A machine that has the same
    content under the same path uses that, and any other gets a temporary copy with the same name.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(os.path.abspath(path))
        declare(self._path)
        if not self._path.exists():
            raise InputError(f"{path}: no such file")

    def __fspath__(self) -> str:
        return str(self._path)

    def __str__(self) -> str:
        return str(self._path)

    def __repr__(self) -> str:
        return f"DataFile({str(self._path)!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        declare(self._path)
        return _arrive, (str(self._path), _read(self._path))


def _read(path: Path) -> _Contents:
    if not path.is_dir():
        return {"": path.read_bytes()}
    return {str(file.relative_to(path)): file.read_bytes() for file in sorted(path.rglob("*")) if file.is_file()}


def _arrive(original: str, contents: _Contents) -> DataFile:
    """Stored runs name this function."""
    try:
        if _read(Path(original)) == contents:
            return DataFile(original)
    except OSError:
        pass
    digest = hashlib.sha256(repr([(name, hashlib.sha256(data).digest()) for name, data in contents.items()]).encode())
    copy = Path(_scratch().name, digest.hexdigest()[:16], Path(original).name)
    if not copy.exists():
        for name, data in contents.items():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            (copy / name).write_bytes(data)
        if not contents:
            copy.mkdir(parents=True)
    return DataFile(copy)


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="distbb-data-", dir=os.environ.get(SCRATCH))
