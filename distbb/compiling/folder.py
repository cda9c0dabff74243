"""The folder that holds a package's compiled kernels.

Its name depends on all that the machine code depends on, so nothing in it is ever stale. numba alone would miss an
edit to a kernel that another file calls.
"""

import hashlib
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import llvmlite
import numba
import numpy as np
import platformdirs

from ..errors import InputError

_CONTENTS = "contents.json"


@dataclass(frozen=True)
class KernelFolder:
    path: Path
    """Its parent is for one package on one machine, and its name for one state of the sources."""

    @property
    def compiler_lock(self) -> Path:
        return self.path.parent / "lock"

    @property
    def queue_lock(self) -> Path:
        """Held by the process that starts a compiler, so that the other workers of a machine start none."""
        return self.path.parent / "queue"

    def is_complete(self) -> bool:
        """A file may have grown since, if someone has called a kernel with other types."""
        try:
            sizes = json.loads((self.path / _CONTENTS).read_bytes())
            return all((self.path / name).stat().st_size >= size for name, size in sizes.items())
        except (OSError, ValueError):
            return False

    def clear_up(self) -> None:
        """Remove what earlier sources left, and what is damaged. What an unfinished compilation left is kept."""
        for folder in self.path.parent.glob("*/"):
            if folder != self.path or ((folder / _CONTENTS).exists() and not self.is_complete()):
                shutil.rmtree(folder, ignore_errors=True)
        self.path.mkdir(parents=True, exist_ok=True)

    def mark_complete(self) -> None:
        sizes = {file.name: file.stat().st_size for file in self.path.glob("*.nb[ic]")}
        (self.path / _CONTENTS).write_text(json.dumps(sizes))


def find_folder(package: str, processor: object) -> KernelFolder:
    """The first that is writable or complete: a read-only image may come with its kernels."""
    home = Path(import_module(package).__path__[0]).resolve()
    name = Path(f"kernels-{home.name}-{_digest(home, *_machine(processor))}", _digest(*_versions(), *_sources(home)))
    for root in _roots(home):
        folder = KernelFolder(root / name)
        if folder.is_complete() or _is_writable(folder.path.parent):
            return folder
    raise InputError("no folder for compiled kernels can be written; name one in NUMBA_CACHE_DIR")


def _machine(processor: object) -> tuple[object, ...]:
    """Machines with different processors may share a file system."""
    return sys.prefix, processor, getattr(numba.config, "BOUNDSCHECK", None)


def _versions() -> tuple[str, ...]:
    return sys.version, numba.__version__, llvmlite.__version__, np.__version__


def _sources(home: Path) -> Iterator[bytes]:
    """The package's own, the private modules beside it, which hold shared kernels, and the decorators."""
    for file in sorted([*home.rglob("*.py"), *home.parent.glob("_*.py"), Path(__file__).with_name("decorators.py")]):
        with suppress(OSError):  # an editor's lock is a link to nowhere
            yield file.name.encode() + file.read_bytes()


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _roots(home: Path) -> Iterator[Path]:
    if chosen := getattr(numba.config, "CACHE_DIR", ""):
        yield Path(chosen).absolute()
    yield home / "__pycache__"
    if (cache := platformdirs.user_cache_path("distbb")).is_absolute():
        yield cache
    with suppress(OSError):
        scratch = Path(tempfile.gettempdir(), f"distbb-kernels-{os.getuid()}")
        scratch.mkdir(mode=0o700, exist_ok=True)
        # Kernels are code, so nobody else may have had a hand in them.
        if (status := scratch.lstat()).st_uid == os.getuid() and not status.st_mode & 0o077:
            yield scratch


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
