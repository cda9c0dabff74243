"""`-o`: a result as JSON, or its plan as a table or in the kind's own format."""

import os
import sys
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.table_writing import to_csv, to_parquet
from ..files.writing import write_output
from ..kinds.case import Case
from ..kinds.kind import Kind

_TABLES = {".csv": to_csv, ".parquet": to_parquet}


class Destination:
    """Made before the search, so that a name that will not do is refused before any work is lost."""

    def __init__(self, path: Path, case: Case | None, *inputs: Path | None) -> None:
        self._path, self._case, self._suffix = path, case, path.suffix.lower()
        suffixes = [".json"]
        if case is not None:
            suffixes += list(_TABLES) * (type(case.kind).table is not Kind.table)
            suffixes += filter(None, [case.kind.solution_suffix])
        if self._suffix not in suffixes:
            raise InputError(f"-o {path}: for this problem, the name should end in {' or '.join(suffixes)}")
        require_writable(path, *inputs)

    def save(self, result_json: str, solution: Any) -> None:
        if self._suffix == ".json" or self._case is None:
            data = f"{result_json}\n".encode()
        elif solution is None:
            print(f"There is no solution, so {self._path} is not written.", file=sys.stderr)
            return
        elif self._suffix in _TABLES:
            data = _TABLES[self._suffix](self._case.table(solution))
        else:
            data = self._case.write_solution(solution).encode(errors="replace")
        write_output(self._path, data)
        print(f"Wrote {self._path}.", file=sys.stderr)


def require_writable(path: Path, *inputs: Path | None) -> None:
    """An input that is a folder stands for the files in it."""
    if path.is_dir():
        raise InputError(f"-o {path}: is a folder")
    if not path.parent.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"-o {path}: cannot be written: its folder is missing, or it is read-only")
    for source in filter(None, inputs if path.exists() else ()):
        if source.exists() and (source.samefile(path) or path.resolve().is_relative_to(source.resolve())):
            raise InputError(f"-o {path}: would overwrite the input {source}")
