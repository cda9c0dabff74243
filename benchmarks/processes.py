"""Measuring in a process of its own."""

import multiprocessing
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

import psutil

T = TypeVar("T")

_SAMPLE_EVERY = 0.5


class Watched(NamedTuple):
    output: str
    seconds: float
    peak_bytes: int

    @property
    def cell(self) -> str:
        return f"{self.seconds:.1f} s, {self.peak_bytes / 1e9:.1f} GB"


def watched(command: list[str], folder: Path) -> Watched:
    """Run a command, and sample the memory of it and its descendants. PSS counts a shared page once among them."""
    started, peak = time.monotonic(), 0
    with tempfile.TemporaryFile("w+") as output, subprocess.Popen(command, stdout=output, cwd=folder) as child:
        process = psutil.Process(child.pid)
        while child.returncode is None:
            total = 0
            for member in [process, *process.children(recursive=True)]:
                with suppress(psutil.Error):
                    total += member.memory_full_info().pss
            peak = max(peak, total)
            with suppress(subprocess.TimeoutExpired):
                child.wait(_SAMPLE_EVERY)
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, command)
        output.seek(0)
        return Watched(output.read(), time.monotonic() - started, peak)


def in_new_process(function: Callable[..., T], *arguments: object) -> T:
    """Nothing carries over to it: no solver's threads, peak memory or state of Ray."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_bytes() -> int:
    """Of this process alone. getrusage would count the peak of the one that started it."""
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
