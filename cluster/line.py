"""Jobs wait in line on the head, before they load anything. Each that runs has a coordinator there."""

import fcntl
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .home import home

LIMIT_VARIABLE = "DISTBB_JOBS_AT_ONCE"
_JOBS_PER_CORE = 2
_POLL = 0.5


@contextmanager
def turn(name: str, submitted: float, on_wait: Callable[[str], None]) -> Iterator[None]:
    """A ticket is a locked file, so a killed job leaves the line by itself."""
    limit = max(1, int(os.environ.get(LIMIT_VARIABLE) or _JOBS_PER_CORE * len(os.sched_getaffinity(0))))
    (folder := home() / "line").mkdir(parents=True, exist_ok=True)
    ticket, told = folder / f"{submitted:020.6f}-{name}", 0
    with (folder / f".{name}").open("wb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        Path(file.name).rename(ticket)
        try:
            while (ahead := sum(_is_held(other) for other in folder.glob("[0-9]*") if other < ticket)) >= limit:
                if ahead != told:
                    on_wait(f"its turn: {(told := ahead)} jobs came first, and the head runs {limit} at once")
                time.sleep(_POLL)
            yield
        finally:
            ticket.unlink(missing_ok=True)


def _is_held(ticket: Path) -> bool:
    try:
        with ticket.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            ticket.unlink()
    except BlockingIOError:
        return True
    except FileNotFoundError:
        pass
    return False
