"""One instance of a kind."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..compiling import announce_compiling
from ..errors import InputError
from ..files.table_writing import Table, to_text
from ..milp.files.model_kinds import Blocks
from ..problem import Problem
from .fields import Fields, validate
from .kind import Kind

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Case:
    """An instance of a kind, with the options for solving it."""

    kind: Kind
    instance: Fields
    options: Fields

    @property
    def has_table(self) -> bool:
        return type(self.kind).table is not Kind.table

    def build(self) -> Problem:
        announce_compiling()
        return self.kind.build(self.instance, self.options)

    def check(self, solution: Any, source: str) -> float:
        return self.kind.check(self.instance, self._typed(solution, source))

    def describe(self, solution: Any) -> str:
        words = self.kind.describe(self.instance, self._typed(solution), self.options)
        return f"{words}\n{to_text(self.table(solution))}" if self.kind.prints_table else words

    def table(self, solution: Any) -> Table:
        return self.kind.table(self.instance, self._typed(solution))

    def draw(self, solution: Any, axes: "Axes") -> str | None:
        if solution is None:
            return self.kind.draw_blocks(self.instance, axes) if isinstance(self.kind, Blocks) else None
        return self.kind.draw(self.instance, self._typed(solution), axes)

    def write_solution(self, solution: Any) -> str:
        return self.kind.write_solution(self.instance, self._typed(solution))

    def _typed(self, solution: Any, source: str = "solution") -> Fields:
        if not isinstance(solution, dict):
            raise InputError(f"{source}: should be a JSON object")
        return validate(self.kind.solution_type, solution, source)
