"""The process that compiles a package's kernels. It inherits the lock, and ends when its standard input closes."""

import gc
import os
import sys
import threading
from importlib import import_module

from .once import DETACH, DONE, _ready, folder_of

_COLLECT_AFTER = 100_000  # numba makes millions of objects that stay


def main() -> None:
    if DETACH not in sys.argv:
        threading.Thread(target=_end_with_parent, daemon=True).start()
    elif os.fork():  # Ray kills an actor's children with it, but not their orphans
        return
    gc.set_threshold(_COLLECT_AFTER)
    _ready.add(sys.argv[1])  # a warm-up that solves something must not wait for its own lock
    try:
        folder = folder_of(sys.argv[1])
        folder.clear_up()
        import_module(sys.argv[1]).warm_up()
        folder.mark_complete()
    except OSError as error:
        sys.exit(f"{error}. NUMBA_CACHE_DIR may name another folder for them")
    print(DONE, flush=True)
    os._exit(0)  # taking numba apart would be slow


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    main()
