"""One instance of a kind."""

from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..problem import Problem
from .fields import Fields, validate
from .kind import Kind


@dataclass(frozen=True)
class Case:
    """An instance of a kind, with the options for solving it."""

    kind: Kind
    instance: Fields
    options: Fields

    def build(self) -> Problem:
        return self.kind.build(self.instance, self.options)

    def check(self, solution: Any, source: str) -> float:
        return self.kind.check(self.instance, self._typed(solution, source))

    def describe(self, solution: Any) -> str:
        return self.kind.describe(self.instance, self._typed(solution, "solution"), self.options)

    def _typed(self, solution: Any, source: str) -> Fields:
        if not isinstance(solution, dict):
            raise InputError(f"{source}: should be a JSON object")
        return validate(self.kind.solution_type, solution, source)
