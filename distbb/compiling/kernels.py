"""Has a package's kernels compiled unless this machine has them, by one process at a time."""

import logging
import os
import subprocess
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Self

from .. import machine
from ..errors import SearchError

if TYPE_CHECKING:
    from .folder import KernelFolder

log = logging.getLogger("distbb")

DONE = "compiled"
"""The last word of a compiler that succeeded."""
DETACH, ATTACH = "detach", "attach"

ready: set[str] = set()
"""The packages that this process knows to be compiled."""
_loaded: set[str] = set()
_served: dict[str, "Kernels"] = {}
_waits: list[tuple[float, float]] = []


@dataclass(frozen=True)
class Kernels:
    """Those of one package. Its `warm_up.warm_up` calls each with the types that any search gives it."""

    package: str
    name: str
    """For messages."""

    def serve(self, package: str) -> Self:
        """Declare that the classes of `package`, and their subclasses, need these kernels."""
        _served[package] = self
        return self

    @staticmethod
    def needed_by(things: Iterable[object]) -> list["Kernels"]:
        packages = (str(base.__module__).rpartition(".")[0] for thing in things for base in type(thing).__mro__)
        return [_served[package] for package in dict.fromkeys(packages) if package in _served]

    @property
    def folder(self) -> "KernelFolder":
        from .cache import adopt

        return adopt(self.package)

    def is_compiled(self) -> bool:
        if self.package in ready:
            return True
        import numba

        return self.folder.is_complete() or bool(getattr(numba.config, "DISABLE_JIT", False))

    def compile(self, *, detach: bool = False) -> None:
        """Return once this machine has them. With `detach`, compiling goes on even if this process is killed."""
        if not self.is_compiled():
            folder, started = self.folder, time.monotonic()
            with self._locked(folder.queue_lock):
                with self._locked(folder.compiler_lock):  # a detached compiler may have outlived its parent
                    is_needed = not folder.is_complete()
                if is_needed:
                    notice = "Compiling the kernels of %s. This happens once on each machine, and takes a while."
                    log.warning(notice, self.name)
                    self._run_compiler(detach)
            _waits.append((started, time.monotonic()))
        ready.add(self.package)

    def load(self, *, detach: bool = False) -> None:
        """Also read them into this process, which their first calls would otherwise do."""
        if self.package not in _loaded:
            self.compile(detach=detach)
            import_module(f"{self.package}.warm_up").warm_up()
            _loaded.add(self.package)

    @contextmanager
    def _locked(self, path: Path) -> Iterator[None]:
        from filelock import FileLock, Timeout

        lock = FileLock(path)
        try:
            held = lock.acquire(blocking=False)
        except Timeout:
            log.warning("Waiting for another process, which is compiling the kernels of %s.", self.name)
            held = lock.acquire()
        with held:
            yield

    def _run_compiler(self, detach: bool) -> None:
        """In a process of its own: an interrupt that lands inside LLVM is swallowed, and leaves numba broken."""
        import numba

        chosen = getattr(numba.config, "CACHE_DIR", "")  # a program may have set it without the variable
        with machine.start_python(
            f"{__package__}.compiler",
            self.package,
            DETACH if detach else ATTACH,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | ({"NUMBA_CACHE_DIR": str(chosen)} if chosen else {}),
        ) as compiler:
            assert compiler.stdout is not None
            try:
                said = compiler.stdout.read().decode(errors="replace").strip()
            except BaseException:
                compiler.kill()
                raise
        if not said.endswith(DONE):
            raise SearchError(f"the kernels of {self.name} could not be compiled: {said or 'the compiler was killed'}")


def seconds_compiling(since: float) -> float:
    """How long this process has waited for the compiler since that time, by `time.monotonic`."""
    return sum(ended - started for started, ended in _waits if started >= since)
