"""A live view of a search that runs in another process."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.text import Text

from .. import formats
from ..result import Progress, Result, from_json
from ..store.directory import RESULT, STATUS, RunDirectory
from .terminal import HEADER, progress_line

_POLL = 0.5
_MAX_WORKERS = 16
_RATES = {"nodes_per_second": "nodes/s", "inner_nodes_per_second": "inner/s"}
_SHARES = "calls", "heuristics", "busy"


def follow_directory(path: Path) -> Iterator[dict[str, Any]]:
    """The run's status each time it changes, and then its result if it has one."""
    directory = RunDirectory(path)
    if not directory.is_running():  # a run that is just starting has no manifest yet
        directory.read_manifest()
    shown = None
    while True:
        running = directory.is_running()
        if (status := directory.read_optional(STATUS)) not in (None, shown):
            assert status is not None
            yield (shown := status)
        if not running:
            break
        time.sleep(_POLL)
    if (result := directory.read_optional(RESULT)) is not None:
        yield result


def show(updates: Iterator[dict[str, Any]], once: bool) -> None:
    """Redraw in place on a terminal, and print one block per update in a pipe."""
    console, ending = Console(), "The run is not going, and has no result: it was killed. It can be resumed."
    with ExitStack() as stack:
        live = stack.enter_context(Live(console=console, auto_refresh=False)) if console.is_terminal else None
        for update in updates:
            if "stop_reason" in update:
                ending = str(from_json(Result, update))
                break
            if live is not None:
                live.update(Text(_view(update), no_wrap=True), refresh=True)
            else:
                print(_view(update), end="\n\n", flush=True)
            if once:
                return
    print(ending)


def _view(status: dict[str, Any]) -> str:
    rates = [dict.fromkeys([*_RATES, *_SHARES], 0.0) | rate for rate in status["per_worker"]]
    lines = [HEADER, progress_line(from_json(Progress, status)), _row("worker", *_RATES.values(), *_SHARES)]
    # Of a large crew, the least busy are the ones worth seeing.
    for rate in sorted(sorted(rates, key=lambda rate: rate["busy"])[:_MAX_WORKERS], key=lambda rate: rate["worker"]):
        lines.append(_worker_line(str(rate["worker"] or "driver"), rate))
    if len(rates) > 1:
        mean = {name: sum(rate[name] for rate in rates) / len(rates) for name in [*_RATES, *_SHARES]}
        hidden = f"  of {len(rates)}; the least busy are shown" if len(rates) > _MAX_WORKERS else ""
        lines.append(_worker_line("mean", mean) + hidden)
    return "\n".join(lines)


def _worker_line(name: str, rate: dict[str, float]) -> str:
    cells = [*(formats.rate(rate[key]) for key in _RATES), *(f"{rate[key]:.0%}" for key in _SHARES)]
    return f"{_row(name, *cells)} {'#' * round(16 * rate['busy']):.<16}"


def _row(name: str, *cells: str) -> str:
    return " ".join([name.rjust(8), *(cell.rjust(10) for cell in cells)])
