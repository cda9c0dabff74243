"""A process's peak memory."""

from pathlib import Path


def peak_bytes() -> int:
    """Of this process alone. getrusage would count the peak of the one that started it."""
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
