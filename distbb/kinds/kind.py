"""The contract between the command line and a family of problems."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from ..errors import InputError
from ..problem import Problem
from .fields import Fields

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes


class Kind(ABC):
    """A family of problems with a file format. An instance of it registers under `distbb.kinds` entry points.

    Importing a kind should be quick: import numba and solvers inside `build`. The problem's states and solutions
    must be plain data (built-in containers and scalars, and NumPy arrays), so that its checkpoints run no code.
    """

    name: ClassVar[str]
    summary: ClassVar[str]
    """One line for `distbb problems`."""
    layout: ClassVar[str]
    """A few lines on the file format and the solution, for `distbb problems KIND`."""

    instance_type: ClassVar[type[Fields]]
    """The data. It must survive a round trip through JSON: run directories and jobs carry it that way."""
    solution_type: ClassVar[type[Fields]]
    """The shape of the plain dictionary that the problem offers as a solution."""
    options_type: ClassVar[type[Fields]] = Fields
    """What `--set` may choose besides the instance's own fields."""
    generator_type: ClassVar[type[Fields] | None] = None
    """The settings of `generate`, all with defaults."""

    suffixes: ClassVar[tuple[str, ...]] = ()
    """Lower-case file extensions that imply this kind."""
    columns: ClassVar[tuple[str, ...]] = ()
    """The numeric columns that a CSV or Parquet table must have; none if the kind takes no table."""
    optional_columns: ClassVar[tuple[str, ...]] = ()
    prints_table: ClassVar[bool] = False
    """Whether a solution's `table` follows its description."""
    solution_suffix: ClassVar[str | None] = None
    """The lower-case extension of what `write_solution` makes."""

    @abstractmethod
    def build(self, instance: Any, options: Any) -> Problem:
        """The problem to search."""

    @abstractmethod
    def check(self, instance: Any, solution: Any) -> float:
        """The value of a `solution_type`, recomputed without the search's code. Raises `Infeasible`."""

    @abstractmethod
    def describe(self, instance: Any, solution: Any, options: Any) -> str:
        """A few lines on a feasible `solution_type`, in the problem's own words."""

    def table(self, instance: Any, solution: Any) -> dict[str, list[Any]]:
        """A feasible solution as columns of numbers or texts, for `-o` with a CSV or Parquet file."""
        raise InputError(f"kind '{self.name}' has no table")

    def draw(self, instance: Any, solution: Any, axes: Axes) -> str | None:
        """Draw a feasible solution for the report and return its caption, or return None for no picture."""
        return None

    def write_solution(self, instance: Any, solution: Any) -> str:
        """The text of a solution file, for a kind that has a `solution_suffix`."""
        raise InputError(f"kind '{self.name}' has no solution format of its own")

    def read_solution_file(self, instance: Any, path: Path) -> tuple[dict[str, Any], float | None]:
        """The solution in a file that `write_solution` made, and the value that the file states, if any."""
        raise InputError(f"{path}: kind '{self.name}' expects a JSON object, which starts with '{{'")

    def export(self, instance: Any, options: Any, suffix: str) -> str:
        """The instance as a MILP, in the format that `suffix`, ".mps" or ".lp", names."""
        raise InputError(f"kind '{self.name}' has no model to export")

    def generate(self, settings: Any, rng: np.random.Generator) -> Fields:
        """A random instance, for a kind that has a `generator_type`."""
        raise InputError(f"kind '{self.name}' has no generator")

    def read(self, path: Path, options: Any) -> dict[str, Any]:
        """The instance's fields from a file in a format of the kind's own: neither JSON nor a table."""
        raise InputError(f"{path}: kind '{self.name}' expects a JSON object, which starts with '{{'")

    def write(self, instance: Any) -> str:
        """The text of a file that holds `instance`."""
        return json.dumps({"kind": self.name, **instance.model_dump(mode="json", exclude_none=True)}) + "\n"

    def from_columns(self, columns: dict[str, list[float]]) -> dict[str, Any]:
        """The instance's fields that a table gives; `--set` supplies the rest."""
        return dict(columns)
