"""Progress on standard error: one line updated in place on a terminal, plain lines in a pipe."""

import sys
from contextlib import suppress

from .. import formats
from ..result import Progress, Result
from .observer import Observer

_COLUMNS = {
    "time": 8,
    "nodes": 11,
    "nodes/s": 9,
    "open": 9,
    "incumbent": 12,
    "bound": 12,
    "gap": 7,
    "actors": 4,
}
HEADER = " ".join(name.rjust(width) for name, width in _COLUMNS.items())


def progress_line(progress: Progress) -> str:
    cells = (
        formats.duration(progress.seconds),
        f"{progress.nodes:,}",
        formats.rate(progress.nodes_per_second),
        f"{progress.open_nodes:,}",
        formats.value(progress.objective),
        formats.value(progress.bound),
        formats.percent(progress.gap),
        str(progress.workers),
    )
    line = " ".join(cell.rjust(width) for cell, width in zip(cells, _COLUMNS.values(), strict=True))
    if progress.inner_nodes:
        line += f"  inner nodes: {progress.inner_nodes:,}, {formats.rate(progress.inner_nodes_per_second)}/s"
    return line


class ProgressDisplay(Observer):
    def __init__(self) -> None:
        self._in_place = sys.stderr.isatty()
        self._next_line = 0.0
        self._unprinted: Progress | None = None
        self._header = HEADER + "\n"

    def progress(self, progress: Progress) -> None:
        self._write(self._header)
        self._header = ""
        self._unprinted = progress
        if self._in_place:
            # Wrapping is off for the line, and the cursor returns to its start, where a warning can replace it.
            self._write(f"\x1b[?7l{progress_line(progress)}\x1b[K\x1b[?7h\r")
        elif progress.seconds >= self._next_line:
            self._next_line = progress.seconds + min(max(1.0, progress.seconds / 10), 30.0)
            self._print_line()

    def ended(self, result: Result) -> None:
        self._print_line()

    def _print_line(self) -> None:
        if self._unprinted is not None:
            self._write(progress_line(self._unprinted) + "\n")
            self._unprinted = None

    @staticmethod
    def _write(text: str) -> None:
        with suppress(OSError):  # a closed terminal is no reason to end a search
            sys.stderr.write(text)
            sys.stderr.flush()
