"""What this machine has, and how its processes start and end. No other module knows Linux from macOS."""

import ctypes
import math
import os
import platform
import re
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

_LIBRARIES = "distbb", "ray", "numba", "numpy", "scipy", "highspy", "pyscipopt"
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_BOOTSTRAP = "import os, sys; sys.path[:] = sys.argv[1].split(os.pathsep); from {} import main; main(*sys.argv[2:])"


def cores(root: Path = Path("/")) -> int:
    """Those that this process may run on, or fewer where its control group has a quota. A part of one counts as one."""
    limits = [len(psutil.Process().cpu_affinity()) if psutil.LINUX else os.cpu_count() or 1]
    for folder in _control_groups(root, "cpu"):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:  # versions 2 and 1
            with suppress(OSError, ValueError):  # "max" is no limit, and nor is -1
                quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
                limits += [math.ceil(quota / period)] * (quota > 0)
    return min(limits)


def memory(root: Path = Path("/")) -> int:
    """In bytes: the RAM, or less where a container or a scheduler limits this process's control group."""
    limits = [psutil.virtual_memory().total]
    for folder in _control_groups(root, "memory"):
        for name in "memory.max", "memory.limit_in_bytes":  # versions 2 and 1
            with suppress(OSError, ValueError):  # "max" is no limit
                limits.append(int((folder / name).read_text()))
    return min(limits)


def object_store_bytes() -> int:
    """For a Ray that is started here. On macOS, Ray refuses more than 2 GiB."""
    return min(psutil.virtual_memory().available // 4, memory() // 4, (2 if psutil.MACOS else 8) << 30)


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those around it. The limits of each apply."""
    with suppress(OSError):
        for line in os.fsdecode((root / "proc/self/cgroup").read_bytes()).splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                inner = Path(group.lstrip("/"))
                mount = root / "sys/fs/cgroup" / (controllers and controller)
                yield from (mount / folder for folder in (inner, *inner.parents))


def hardware() -> str:
    processor = platform.machine()
    with suppress(OSError), Path("/proc/cpuinfo").open() as file:
        if found := re.search(r"model name\s*: (.+)", file.read(4096)):
            processor = found[1]
    count, system = cores(), f"{platform.system()} {platform.release()}"
    return f"{processor}, {count} core{'s' * (count != 1)}, {memory() / 2**30:.0f} GiB, {system}"


def software() -> str:
    from importlib.metadata import version

    return ", ".join([f"Python {platform.python_version()}", *(f"{name} {version(name)}" for name in _LIBRARIES)])


def start_python(module: str, *arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    """Call `module.main(*arguments)` in a fresh interpreter with this one's path. Ctrl-C does not reach it.

    A fork would share pipes, locks and threads with the user's program, and is unsafe on macOS.
    """
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    command = [sys.executable, "-P", "-c", _BOOTSTRAP.format(module), path, *arguments]
    return subprocess.Popen(command, start_new_session=True, **options)


def kill_descendants(pid: int) -> list[psutil.Process]:
    """Returns those that it found."""
    descendants = psutil.Process(pid).children(recursive=True)
    for process in descendants:
        with suppress(psutil.Error):
            process.kill()
    return descendants


def adopt_orphans() -> None:
    """On Linux, a process whose parent dies stays among this one's descendants."""
    if psutil.LINUX:
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def die_with_parent() -> None:
    """On Linux, even in the middle of compiled code."""
    if psutil.LINUX:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)


def lower_priority(niceness: int) -> None:
    """For the leader of a session. Linux may share the cores out by session before process."""
    os.nice(niceness)
    with suppress(OSError):
        Path("/proc/self/autogroup").write_text(str(niceness))
