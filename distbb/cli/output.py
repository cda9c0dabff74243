"""Prints the end of a search."""

import ctypes
import os
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING

import typer

from ..errors import InputError
from ..result import Result, contradiction_warning

if TYPE_CHECKING:
    from .saving import Destination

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


def search_and_print(search: Callable[[], Result], as_json: bool, destination: "Destination | None") -> None:
    """Run `search` and print its result. After an error, print what was proved until then, and raise it."""
    try:
        with stdout_to_stderr():
            result = search()
    except Exception as error:
        partial = getattr(error, "result", None)
        if isinstance(partial, Result) and (partial.nodes or not isinstance(error, InputError)):
            _print(partial, as_json)
        raise
    try:
        _print(result, as_json)
    finally:
        if destination is not None:
            destination.save(result.to_json(), result.solution)
    if result.stop_reason == "interrupted":
        raise typer.Exit(INTERRUPTED)


def _print(result: Result, as_json: bool) -> None:
    print(result.to_json() if as_json else result, flush=True)
    if as_json and result.contradicted_bounds:
        print(contradiction_warning(result.contradicted_bounds), file=sys.stderr)
    if result.run_dir is not None and result.stop_reason != "finished":
        print(f"To carry on: distbb resume {shlex.quote(result.run_dir)}", file=sys.stderr)


def _flush_c_buffers() -> None:
    ctypes.CDLL(None).fflush(None)
