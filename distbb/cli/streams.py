"""Keeps standard output for results, and lets a command outlast a full disk."""

import ctypes
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

from ..errors import InputError


class _Messages(io.FileIO):
    """A message that cannot be written is no reason to end a command."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            self._failed(error)
            return len(data)

    def _failed(self, error: OSError) -> None:
        pass


class _Results(_Messages):
    """Raises once, so that the flush at exit is quiet."""

    _has_failed = False

    def _failed(self, error: OSError) -> None:
        if not self._has_failed:
            self._has_failed = True
            is_unread = isinstance(error, BrokenPipeError)  # as after `| head`, which needs no message
            raise error if is_unread else InputError(f"standard output: cannot be written: {error.strerror}")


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
        ctypes.CDLL(None).fflush(None)  # C's own buffers
        os.dup2(saved, 1)
        os.close(saved)


def guard_streams() -> None:
    sys.stdout, sys.stderr = _through(_Results, sys.stdout), _through(_Messages, sys.stderr)


def _through(raw: type[io.FileIO], stream: TextIO) -> TextIO:
    if stream is None or stream not in (sys.__stdout__, sys.__stderr__):  # closed, or captured by a program
        return stream
    buffer = io.BufferedWriter(raw(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(buffer, stream.encoding, stream.errors, line_buffering=True)
