"""`-o`: a result as JSON, or its plan as a table or in the kind's own format."""

import os
import sys
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.table_writing import to_csv, to_parquet
from ..files.text import peek
from ..files.writing import write_output
from ..kinds.origin import Origin, origin_of
from ..problem import Problem

_TABLES = {".csv": to_csv, ".parquet": to_parquet}


class Destination:
    """Made before the search, so that a name that will not do is refused before any work is lost.

    With no path it does nothing. Which formats there are depends on the problem, so until that is set there is JSON.
    """

    def __init__(self, path: Path | None, *inputs: Path) -> None:
        self._path = path
        self._origin: Origin | None = None
        require_writable(path, *inputs)

    def set_problem(self, problem: Problem) -> None:
        self.set_origin(origin_of(problem))

    def set_origin(self, origin: Origin) -> None:
        self._origin, suffixes = origin, [".json"]
        if origin.case is not None:
            suffixes += list(_TABLES) * origin.case.has_table
            suffixes += filter(None, [origin.case.kind.solution_suffix])
        if self._path is not None and self._path.suffix.lower() not in suffixes:
            raise InputError(f"-o {self._path}: for this problem, the name should end in {' or '.join(suffixes)}")
        require_writable(self._path, origin.path, *origin.inputs)

    def save(self, result_json: str, solution: Any) -> None:
        if (path := self._path) is None:
            return
        suffix, case = path.suffix.lower(), self._origin.case if self._origin else None
        if self._origin is None and (suffix != ".json" or _may_be_input(path)):
            print(f"The problem was not loaded, so {path} is not written.", file=sys.stderr)
            return
        if suffix == ".json" or case is None:
            data = f"{result_json}\n".encode()
        elif solution is None:
            print(f"There is no solution, so {path} is not written.", file=sys.stderr)
            return
        elif suffix in _TABLES:
            data = _TABLES[suffix](case.table(solution))
        else:
            data = case.write_solution(solution).encode(errors="replace")
        write_output(path, data)
        print(f"Wrote {path}.", file=sys.stderr)


def _may_be_input(path: Path) -> bool:
    """Which files the problem would have read is unknown, so only an earlier result may be replaced."""
    return bool(start := peek(path)) and not start.startswith('{"status": ')


def require_writable(path: Path | None, *inputs: Path | None) -> None:
    """An input that is a folder stands for the files in it."""
    if path is None:
        return
    if path.is_dir():
        raise InputError(f"-o {path}: is a folder")
    if not path.parent.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"-o {path}: cannot be written: its folder is missing, or it is read-only")
    for source in filter(None, inputs if path.exists() else ()):
        if source.exists() and (source.samefile(path) or path.resolve().is_relative_to(source.resolve())):
            raise InputError(f"-o {path}: would overwrite the input {source}")
