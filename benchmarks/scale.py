"""Large pools and many workers."""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil

import distbb
from distbb.runtime.driver import Driver

from .processes import in_new_process, peak_bytes
from .simulation import busy_share
from .tables import table
from .trees import Tree

_MEGABYTE = 10**6
_LIMIT = 50 * _MEGABYTE


class Steady(Tree):
    """Grows to 2**depth open nodes and stays there."""

    def expand(self, state: int, context: distbb.Context) -> Iterator[distbb.Child]:
        for _ in range(1 + (state < self.depth)):
            yield distbb.Child(state, state + 1)


class Heavy(Tree):
    """States of a kilobyte."""

    def expand(self, state: Any, context: distbb.Context) -> Iterator[distbb.Child]:
        for _ in range(2 * (context.depth < self.depth)):
            yield distbb.Child(context.depth, os.urandom(1000))


def recording_cost() -> list[str]:
    """All recording happens in the driver's tick, so timing that is steadier than comparing two runs."""
    ticks: list[tuple[float, float]] = []
    seen: list[distbb.Progress] = []
    tick = Driver._tick

    def timed(driver: Driver) -> None:
        started = time.perf_counter()
        tick(driver)
        ticks.append((seen[-1].seconds, time.perf_counter() - started))

    with tempfile.TemporaryDirectory() as folder, patch.object(Driver, "_tick", timed):
        distbb.solve(Steady(20), workers=0, selection="best-bound", run_dir=folder, time_limit=46, progress=seen.append)
    share = sum(cost for at, cost in ticks if 15 <= at < 45) / 30  # one whole checkpoint interval
    return [f"Time on checkpoints and telemetry, {seen[-1].open_nodes:,} open nodes", f"{share:.1%}"]


def many_actors(actors: int = 64, sleep: float = 0.05) -> list[str]:
    full: list[distbb.Progress] = []

    def measure(progress: distbb.Progress) -> None:
        if progress.workers == actors:
            full.append(progress)
            if progress.seconds > full[0].seconds + 15:
                raise TimeoutError

    try:
        distbb.solve(Tree(60, sleep=sleep), workers=actors, progress=measure)
    except TimeoutError:
        del full[-1]
    share = (full[-1].nodes - full[4].nodes) * sleep / (actors * (full[-1].seconds - full[4].seconds))
    return [f"Busy share of {actors} real actors, nodes that sleep {1000 * sleep:.0f} ms", f"{share:.0%}"]


def simulated(node_seconds: float) -> list[str]:
    shares = {}
    for workers in (1000, 2000, 4000, 8000, 12000, 16000, 32000):
        shares[workers] = busy_share(workers, node_seconds)
        if shares[workers] < 0.9:
            break
    cells = "; ".join(f"{workers:,}: {share:.0%}" for workers, share in shares.items())
    return [f"Busy share by number of simulated workers, nodes of {node_seconds:g} s", cells]


def _spill(workers: int) -> tuple[str, float, float]:
    """In a new process, whose peak memory is its own."""
    seen: list[distbb.Progress] = []
    with tempfile.TemporaryDirectory() as folder, distbb.local_ray(2):
        distbb.solve(Heavy(6), workers=workers, run_dir=Path(folder, "warm"))  # loads the libraries
        before = psutil.Process().memory_info().rss
        options: dict[str, Any] = {"memory_limit": _LIMIT, "selection": "best-bound", "progress": seen.append}
        result = distbb.solve(Heavy(20), workers=workers, run_dir=Path(folder, "run"), **options)
    growth = peak_bytes() - before
    return result.stop_reason, 1000 * max(progress.open_nodes for progress in seen) / _LIMIT, growth / _LIMIT


def spilling(workers: int) -> list[str]:
    reason, size, growth = in_new_process(_spill, workers)
    place = f"on {workers} actors" if workers else "in-process"
    name = f"Driver's growth with a pool of {size:.0f}× a {_LIMIT // _MEGABYTE} MB limit, {place}"
    return [name, f"{growth:.2f}× the limit; {reason}"]


def run() -> str:
    rows = [spilling(0), spilling(2), recording_cost(), many_actors(), simulated(0.001), simulated(1.0)]
    return table(["Measure", "Result"], rows)
