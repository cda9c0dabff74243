"""`-o` for a search, whose problem may never be loaded."""

import sys
from pathlib import Path
from typing import Any

from ..files.text import peek
from ..kinds.origin import origin_of
from ..problem import Problem
from .saving import Destination, require_writable


class LateDestination(Destination):
    """Which formats there are depends on the problem. Until it is known, there is JSON alone."""

    def __init__(self, path: Path, *inputs: Path) -> None:
        require_writable(path, *inputs)
        self._path, self._is_known = path, False

    def learn(self, problem: Problem) -> None:
        origin = origin_of(problem)
        super().__init__(self._path, origin.case, origin.path, *origin.inputs)
        self._is_known = True

    def save(self, result_json: str, solution: Any) -> None:
        if self._is_known:
            super().save(result_json, solution)
        elif self._path.suffix.lower() == ".json" and self._is_no_input():
            Destination(self._path, None).save(result_json, solution)
        else:
            print(f"The problem was not loaded, so {self._path} is not written.", file=sys.stderr)

    def _is_no_input(self) -> bool:
        """Which files the problem would have read is unknown, so only an earlier result may be replaced."""
        return not (start := peek(self._path)) or start.startswith('{"status": ')
