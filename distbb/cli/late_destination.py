"""`-o` for a search, whose problem may never be loaded."""

import sys
from pathlib import Path
from typing import Any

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
        elif self._path.suffix.lower() == ".json":
            Destination(self._path, None).save(result_json, solution)
        else:
            print(f"The problem was not loaded, so {self._path} is not written.", file=sys.stderr)
