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
    for racer in progress.racers:
        line += f"  {racer.name}: {formats.value(racer.bound)}, {racer.share:.0%}"
    return line


class StatusLine:
    """On a terminal, each line replaces the last. A pipe gets lines less often as time goes on."""

    def __init__(self) -> None:
        self._in_place = sys.stderr.isatty()
        self._next_line = 0.0
        self._unprinted = ""

    def show(self, line: str, seconds: float) -> None:
        self._unprinted = f"{line}\n"
        if self._in_place:
            # Wrapping is off for the line, and the cursor returns to its start, where a warning can replace it.
            _write(f"\x1b[?7l{line}\x1b[K\x1b[?7h\r")
        elif seconds >= self._next_line:
            self._next_line = seconds + min(max(1.0, seconds / 10), 30.0)
            self.keep()

    def keep(self) -> None:
        """Print the latest line for good."""
        _write(self._unprinted)
        self._unprinted = ""

    def clear(self) -> None:
        _write("\x1b[K" * self._in_place)


class ProgressDisplay(Observer):
    def __init__(self) -> None:
        self._line = StatusLine()
        self._header = HEADER + "\n"

    def progress(self, progress: Progress) -> None:
        _write(self._header)
        self._header = ""
        self._line.show(progress_line(progress), progress.seconds)

    def ended(self, result: Result) -> None:
        self._line.keep()


def _write(text: str) -> None:
    with suppress(OSError):  # a closed terminal is no reason to end a search
        sys.stderr.write(text)
        sys.stderr.flush()
