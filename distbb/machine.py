"""What this machine has, and its description for a report."""

import os
import platform
import re
from contextlib import suppress
from pathlib import Path

_LIBRARIES = "distbb", "ray", "numba", "numpy", "scipy", "highspy", "pyscipopt"


def memory(root: Path = Path("/")) -> int:
    """In bytes: the RAM, or less where a container or a scheduler limits this process's control group."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"  # versions 1 and 2
            inner = Path(group.lstrip("/"))
            for folder in inner, *inner.parents:
                with suppress(OSError, ValueError):  # "max" is no limit
                    limits.append(int((root / "sys/fs/cgroup" / controllers / folder / name).read_text()))
    return min(limits)


def hardware() -> str:
    processor = platform.machine()
    with suppress(OSError), Path("/proc/cpuinfo").open() as file:
        if found := re.search(r"model name\s*: (.+)", file.read(4096)):
            processor = found[1]
    cores, system = len(os.sched_getaffinity(0)), f"{platform.system()} {platform.release()}"
    return f"{processor}, {cores} core{'s' * (cores != 1)}, {memory() / 2**30:.0f} GiB, {system}"


def software() -> str:
    from importlib.metadata import version

    return ", ".join([f"Python {platform.python_version()}", *(f"{name} {version(name)}" for name in _LIBRARIES)])
