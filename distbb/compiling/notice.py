"""Tells the user why a first run is slow, for kernels that are not compiled ahead of it."""

import functools
import logging
from typing import Any

log = logging.getLogger("distbb")


@functools.cache
def announce_compiling() -> None:
    """From now on, say so the first time that numba compiles a function for its cache. This imports numba."""
    from numba.core import event

    class Notice(event.Listener):
        given = False

        def on_start(self, compiling: Any) -> None:
            if not self.given and compiling.data["dispatcher"].stats.cache_path is not None:
                self.given = True
                log.warning("Compiling this problem's kernels. It takes a while, and only on the first run.")

        def on_end(self, compiling: Any) -> None:
            pass

    event.register("numba:compile", Notice())
