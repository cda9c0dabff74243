"""What a command works on: a problem from an instance file, or from the user's script."""

import reprlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..kinds.fields import validate
from ..kinds.loading import Case, read_case
from ..kinds.script import run_script, split_script
from ..problem import Problem


@dataclass
class FileSubject:
    case: Case

    @cached_property
    def problem(self) -> Problem:
        return self.case.build()

    def check(self, solution: Any, source: str) -> float:
        return self.case.kind.check(self.case.instance, self._typed(solution, source))

    def describe(self, solution: Any) -> str:
        return self.case.kind.describe(self.case.instance, self._typed(solution, "solution"), self.case.options)

    def _typed(self, solution: Any, source: str) -> Any:
        if not isinstance(solution, dict):
            raise InputError(f"{source}: should be a JSON object")
        return validate(self.case.kind.solution_type, solution, source)


@dataclass
class ScriptSubject:
    problem: Problem

    def check(self, solution: Any, source: str) -> float:
        self.problem.setup()
        return float(self.problem.objective(solution))

    def describe(self, solution: Any) -> str:
        return f"Solution: {reprlib.Repr().repr(solution) if len(repr(solution)) > 2000 else repr(solution)}"


Subject = FileSubject | ScriptSubject


def open_subject(target: str, kind: str | None, settings: dict[str, Any]) -> Subject:
    if (script := split_script(target)) is None:
        return FileSubject(read_case(Path(target), kind, settings))
    if kind is not None:
        raise InputError(f"{target}: --kind is for instance files, not for scripts")
    return ScriptSubject(run_script(*script, settings))
