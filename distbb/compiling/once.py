"""Has a package's kernels compiled unless this machine has them, by one process at a time."""

import fcntl
import logging
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import SearchError

if TYPE_CHECKING:
    from .folder import KernelFolder

log = logging.getLogger("distbb")

DONE = "compiled"
"""The last word of a compiler that succeeded."""
DETACH = "--detach"

_ready: set[str] = set()
_spells: list[tuple[float, float]] = []


def compile_once(warm_up: str, name: str, *, detach: bool = False) -> None:
    """Return once the kernels of the kind `name` are compiled. `warm_up` is the module whose `warm_up` calls them all.

    With `detach`, compiling goes on even if this process is killed.
    """
    if not is_compiled(warm_up):
        folder, started = folder_of(warm_up), time.monotonic()
        with _locked(folder.lock_file, name) as lock:
            if not folder.is_complete():
                log.warning("Compiling the kernels of %s. This happens once on each machine, and takes a while.", name)
                _run_compiler(warm_up, name, lock, detach)
        _spells.append((started, time.monotonic()))
    _ready.add(warm_up)


def is_compiled(warm_up: str) -> bool:
    if warm_up in _ready:
        return True
    import numba

    return folder_of(warm_up).is_complete() or bool(getattr(numba.config, "DISABLE_JIT", False))


def folder_of(warm_up: str) -> "KernelFolder":
    from .cache import adopt

    return adopt(warm_up.rpartition(".")[0])


def seconds_compiling(since: float) -> float:
    """How long this process has waited for the compiler since that time, by `time.monotonic`."""
    return sum(ended - started for started, ended in _spells if started >= since)


@contextmanager
def _locked(path: Path, name: str) -> Iterator[list[int]]:
    """Gives the descriptor that holds the lock, or none on a file system without locks."""
    with ExitStack() as stack:
        held = []
        with suppress(OSError):
            file = stack.enter_context(path.open("ab"))
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                log.warning("Waiting for another process, which is compiling the kernels of %s.", name)
                fcntl.flock(file, fcntl.LOCK_EX)
            held.append(file.fileno())
        yield held


def _run_compiler(warm_up: str, name: str, lock: list[int], detach: bool) -> None:
    """In a process of its own: an interrupt that lands inside LLVM is swallowed, and leaves numba broken."""
    import numba

    settings = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    if chosen := getattr(numba.config, "CACHE_DIR", ""):  # a program may have set it without the variable
        settings["NUMBA_CACHE_DIR"] = str(chosen)
    compiler = subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.compiler", warm_up, *[DETACH] * detach],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | settings,
        pass_fds=lock,
        start_new_session=True,
    )
    with compiler:
        assert compiler.stdout is not None
        try:
            said = compiler.stdout.read().decode(errors="replace").strip()
        except BaseException:
            compiler.kill()
            raise
    if not said.endswith(DONE):
        raise SearchError(f"the kernels of {name} could not be compiled: {said or 'the compiler was killed'}")
