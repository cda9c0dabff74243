"""Jobs wait in a queue on the head, before they load anything. Each that runs has a coordinator there."""

import fcntl
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import distbb
from distbb.machine import cores

from .records import home

LIMIT_VARIABLE = "DISTBB_JOBS_AT_ONCE"
_JOBS_PER_CORE = 2
_POLL = 0.5


@contextmanager
def turn(name: str, submitted: float, on_wait: Callable[[str], None]) -> Iterator[None]:
    """A ticket is a locked file, so a killed job leaves the queue by itself.

    As with a run directory, the lock is not `filelock`'s, which would slow the search in this process.
    """
    (folder := home() / "line").mkdir(parents=True, exist_ok=True)
    ticket, told = folder / f"{submitted:020.6f}-{name}", 0
    with (folder / f".{name}").open("wb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        os.register_at_fork(after_in_child=file.close)  # or a child of the user's code could outlive the job with it
        Path(file.name).rename(ticket)
        try:
            while (ahead := _ahead_of(ticket)) and ahead >= (limit := _limit()):
                if ahead != told:
                    on_wait(f"its turn: {(told := ahead)} jobs came first, and the head runs {limit} at once")
                time.sleep(_POLL)
            yield
        finally:
            ticket.unlink(missing_ok=True)


def _limit() -> int:
    if chosen := os.environ.get(LIMIT_VARIABLE):
        try:
            return max(1, int(chosen))
        except ValueError:
            raise distbb.InputError(f"{LIMIT_VARIABLE}={chosen}: on the head, should be a whole number") from None
    return _JOBS_PER_CORE * cores()


def _ahead_of(ticket: Path) -> int:
    return sum(_is_held(other) for other in ticket.parent.glob("[0-9]*") if other < ticket)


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
