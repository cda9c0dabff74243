"""The process that compiles a package's kernels. Unless it is detached, it ends when its standard input closes."""

import gc
import os
import sys
import threading
from importlib import import_module

from .. import machine
from .kernels import ATTACH, DETACH, DONE, Kernels, ready

_COLLECT_AFTER = 100_000  # numba makes millions of objects that stay


def main(package: str, tie: str = "") -> None:
    if tie == DETACH:  # Ray kills an actor's children with it, but not their orphans
        machine.start_python(__name__, package)
        os._exit(0)
    if tie == ATTACH:
        threading.Thread(target=_end_with_parent, daemon=True).start()
    from filelock import FileLock

    gc.set_threshold(_COLLECT_AFTER)
    ready.add(package)  # a warm-up that solves something must not wait for its own lock
    try:
        folder = Kernels(package, package).folder
        with FileLock(folder.compiler_lock):
            folder.clear_up()
            import_module(f"{package}.warm_up").warm_up()
            folder.mark_complete()
    except OSError as error:
        sys.exit(f"{error}. NUMBA_CACHE_DIR may name another folder for them")
    print(DONE, flush=True)
    os._exit(0)  # taking numba apart would be slow


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)
