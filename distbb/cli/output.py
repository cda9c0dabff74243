"""Prints the end of a search."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import typer

from ..files.plain import to_json
from ..monitor.summary import summarise
from ..result import Result

INTERRUPTED = 130


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Keep standard output for the result, whatever the user's code or a solver's C library prints."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush_c_buffers()
        os.dup2(saved, 1)
        os.close(saved)


def finish(result: Result, describe: Callable[[Any], str], as_json: bool) -> None:
    if as_json:
        print(to_json(result))
    else:
        print(summarise(result))
        if result.solution is not None:
            print(describe(result.solution))
    if result.stop_reason == "interrupted":
        raise typer.Exit(INTERRUPTED)


def _flush_c_buffers() -> None:
    import ctypes

    ctypes.CDLL(None).fflush(None)
