"""What this machine has, and its description for a report."""

import math
import os
import platform
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_LIBRARIES = "distbb", "ray", "numba", "numpy", "scipy", "highspy", "pyscipopt"


def cores(root: Path = Path("/")) -> int:
    """Those that this process may run on, or fewer where its control group has a quota. A part of one counts as one."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _control_groups(root, "cpu"):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:  # versions 2 and 1
            with suppress(OSError, ValueError):  # "max" is no limit, and nor is -1
                quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
                limits += [math.ceil(quota / period)] * (quota > 0)
    return min(limits)


def memory(root: Path = Path("/")) -> int:
    """In bytes: the RAM, or less where a container or a scheduler limits this process's control group."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for folder in _control_groups(root, "memory"):
        for name in "memory.max", "memory.limit_in_bytes":  # versions 2 and 1
            with suppress(OSError, ValueError):  # "max" is no limit
                limits.append(int((folder / name).read_text()))
    return min(limits)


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
