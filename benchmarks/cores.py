"""Times a command as if each of its processes had a core to itself.

Time is cut into short windows, and each counts for the CPU time of the process that worked most in it. Waiting in
which no process works is missed, and a process is charged for all its threads. With all busy it is a tenth too high.
"""

import subprocess
import tempfile
import time
from contextlib import suppress
from typing import NamedTuple

import psutil

_WINDOW = 0.5


class Timing(NamedTuple):
    walls: list[float]
    estimates: list[float]
    """At the end of each window: the seconds that have passed, and those that would have."""
    cpu: float
    output: str


def timed(command: list[str], folder: str) -> Timing:
    """Raises if the command fails."""
    clocks: dict[int, float] = {}
    walls, estimates, began = [0.0], [0.0], time.monotonic()
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        process = psutil.Popen(command, stdout=output, stderr=errors, cwd=folder)
        has_ended = False
        while not has_ended:
            window_end = time.monotonic() + _WINDOW
            # An ended process stays readable until it is waited for.
            while not (has_ended := process.status() == psutil.STATUS_ZOMBIE) and time.monotonic() < window_end:
                time.sleep(_WINDOW / 10)
            family = process, *process.children(recursive=True)
            estimates.append(estimates[-1] + max(_advance(clocks, member) for member in family))
            walls.append(time.monotonic() - began)
        output.seek(0)
        errors.seek(0)
        if code := process.wait():
            raise subprocess.CalledProcessError(code, command, stderr=errors.read())
        return Timing(walls, estimates, sum(clocks.values()), output.read())


def _advance(clocks: dict[int, float], process: psutil.Process) -> float:
    before = clocks.get(process.pid, 0.0)
    with suppress(psutil.Error):
        clocks[process.pid] = sum(process.cpu_times()[:2])
    return clocks.get(process.pid, 0.0) - before
