"""A live view of a search that runs in another process."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.text import Text

from .. import formats
from ..files.writing import encodable
from ..result import Progress, Result, from_json
from ..store.directory import BATCH, RESULT, STATUS, RunDirectory
from .terminal import HEADER, progress_line

_POLL = 0.5
_MAX_WORKERS, _MAX_HOSTS = 16, 8
_RATES = {"nodes_per_second": "nodes/s", "inner_nodes_per_second": "inner/s"}
_SHARES = "calls", "heuristics", "busy"


def follow_directory(directory: RunDirectory) -> Iterator[dict[str, Any]]:
    """The run's status each time it changes, and then its result if it has one."""
    shown = None
    while True:
        running = directory.is_running()
        directory.refresh()
        if not running and not (directory.path / BATCH).exists():  # a run that is just starting has no manifest yet
            directory.read_manifest()
        if (status := directory.read_optional(STATUS)) is not None and status != shown:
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
                ending = update["summary"] if "batch" in update else str(from_json(Result, update))
                break
            if live is not None:
                live.update(Text(_view(update), no_wrap=True), refresh=True)
            else:
                print(_view(update), end="\n\n", flush=True)
            if once:
                return
    print(encodable(ending))


def _view(status: dict[str, Any]) -> str:
    lines = [status["summary"]] if "batch" in status else _search_lines(status) if "nodes" in status else []
    if status.get("cluster"):
        lines += _cluster_lines(status["cluster"])
    if status.get("waiting"):
        lines.append(f"Waiting for {status['waiting']}.")
    return encodable("\n".join(lines))


def _cluster_lines(cluster: dict[str, Any]) -> list[str]:
    hosts = cluster["hosts"]
    cpus, used, ours = (sum(host[name] for host in hosts) for name in ("cpus", "used", "workers"))
    others = f" {cluster['searches']} runs share them." * (cluster["searches"] > 1)
    lines = [f"{len(hosts)} host{'s' * (len(hosts) != 1)}: {used} of {cpus} CPUs in use, {ours} by this run.{others}"]
    for host in sorted(hosts, key=lambda host: host["used"] - host["cpus"])[:_MAX_HOSTS]:
        lines.append(f"  {host['name']} ({host['address']}): {host['used']} of {host['cpus']}, {host['workers']}")
    return lines + ["  Those with the most free CPUs are shown."] * (len(hosts) > _MAX_HOSTS)


def _search_lines(status: dict[str, Any]) -> list[str]:
    rates = [dict.fromkeys([*_RATES, *_SHARES], 0.0) | rate for rate in status["per_worker"]]
    progress = from_json(Progress, status)
    lines = [HEADER, progress_line(replace(progress, racers=()))]
    for racer in progress.racers:
        lines.append(f"{racer.name} has the bound {formats.value(racer.bound)}, and {racer.share:.0%} of the time.")
    if rates:
        lines.append(_row("worker", *_RATES.values(), *_SHARES))
    # Of many workers, the least busy are the ones worth seeing.
    for rate in sorted(sorted(rates, key=lambda rate: rate["busy"])[:_MAX_WORKERS], key=lambda rate: rate["worker"]):
        lines.append(_worker_line(str(rate["worker"] or "driver"), rate))
    if len(rates) > 1:
        mean = {name: sum(rate[name] for rate in rates) / len(rates) for name in [*_RATES, *_SHARES]}
        hidden = f"  of {len(rates)}; the least busy are shown" if len(rates) > _MAX_WORKERS else ""
        lines.append(_worker_line("mean", mean) + hidden)
    return lines


def _worker_line(name: str, rate: dict[str, float]) -> str:
    cells = [*(formats.rate(rate[key]) for key in _RATES), *(f"{rate[key]:.0%}" for key in _SHARES)]
    return f"{_row(name, *cells)} {'#' * round(16 * rate['busy']):.<16}"


def _row(name: str, *cells: str) -> str:
    return " ".join([name.rjust(8), *(cell.rjust(10) for cell in cells)])
