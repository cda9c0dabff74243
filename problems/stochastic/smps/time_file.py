"""The time file, which gives each of the core's columns and rows a stage."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from distbb.milp.files.draft import Draft
from distbb.milp.files.names import hint

from .lines import Lines

_FORMS = {"IMPLICIT", "LP", "IP", "EXPLICIT"}


class Stages(NamedTuple):
    names: list[str]
    variables: list[int]
    rows: list[int]
    """1 or 2, in the core's order."""


def read_stages(path: Path, core: Draft) -> Stages:
    return _Reader(path, core).read()


class _Reader:
    def __init__(self, path: Path, core: Draft) -> None:
        self._core, self._lines = core, Lines(path, ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS"))
        self._names: list[str] = []
        self._known: dict[str, Collection[str]] = {"column": core.positions, "row": core.labels.row_types}
        self._starts: list[tuple[int, str, str]] = []
        self._given: dict[str, dict[str, tuple[int, int]]] = {"column": {}, "row": {}}  # each one's stage and line

    def read(self) -> Stages:
        section, lines = "", self._lines
        for words, is_heading in lines:
            if is_heading:
                section = words[0].upper()
                if section == "PERIODS" and words[1:] and words[1].upper() not in _FORMS and not words[1].isdigit():
                    lines.expected("PERIODS with IMPLICIT or EXPLICIT", words)
            elif section == "PERIODS":
                self._read_period(words)
            elif section in ("ROWS", "COLUMNS"):
                self._read_member(section[:-1].lower(), words)
            else:
                lines.expected("a section, such as TIME or PERIODS", words)
        if len(self._names) != 2:
            lines.fail(f"PERIODS names {len(self._names)} stage{'s' * (not self._names)}, but there should be two")
        if self._starts and (len(self._starts) < 2 or any(self._given.values())):
            lines.fail("the stages are given both by their first columns and rows, and one by one")
        stages = self._implicit() if self._starts else self._explicit()
        self._require_triangle(stages)
        return stages

    def _read_period(self, words: list[str]) -> None:
        if len(words) not in (1, 3):
            self._lines.expected("a stage's first column, its first row and its name", words)
        if words[-1] in self._names:
            self._lines.fail(f"the stage '{words[-1]:.100}' is named twice")
        if len(self._names) == 2:
            self._lines.fail(f"'{words[-1]:.100}' is a third stage, but distbb solves programs with two")
        self._names.append(words[-1])
        if len(words) == 3:
            self._starts.append((self._lines.number, self._require("column", words[0]), self._require("row", words[1])))

    def _read_member(self, what: str, words: list[str]) -> None:
        if len(words) != 2:
            self._lines.expected(f"a {what} and its stage", words)
        if words[1] not in self._names:
            self._lines.fail(f"PERIODS has no stage '{words[1]:.100}'{hint(words[1], self._names)}")
        stage = self._names.index(words[1]) + 1
        if self._given[what].setdefault(self._require(what, words[0]), (stage, self._lines.number))[0] != stage:
            self._lines.fail(f"{what} '{words[0]:.100}' is given both stages")

    def _require(self, what: str, name: str) -> str:
        if name not in self._known[what]:
            self._lines.fail(f"{self._core.path.name} has no {what} '{name:.100}'{hint(name, self._known[what])}")
        return name

    def _implicit(self) -> Stages:
        """A first stage with no rows of its own names the objective, or the second stage's first row."""
        core, (line, column, row), (second_line, second_column, second_row) = self._core, *self._starts
        places = {name: place for place, name in enumerate(core.labels.row_types)}
        if core.positions[column]:
            self._lines.fail(f"the first stage should start at the first column, '{core.variables[0].name:.100}'", line)
        if column == second_column:
            self._lines.fail(f"both stages start at column '{column:.100}'", second_line)
        if core.labels.row_types[row] != "N" and row != core.rows[0].name:
            self._lines.fail(f"the first stage should start at the first row, '{core.rows[0].name:.100}'", line)
        variables = [1 + (place >= core.positions[second_column]) for place in range(len(core.variables))]
        return Stages(self._names, variables, [1 + (places[each.name] >= places[second_row]) for each in core.rows])

    def _explicit(self) -> Stages:
        stages = []
        for what, records in ("column", self._core.variables), ("row", self._core.rows):
            for record in records:
                if record.name not in self._given[what]:
                    self._lines.fail(f"{what.upper()}S gives no stage to {what} '{record.name:.100}'")
            stages.append([self._given[what][record.name][0] for record in records])
        if 1 not in stages[0]:
            self._lines.fail(f"no column is of the first stage, '{self._names[0]:.100}'")
        return Stages(self._names, *stages)

    def _require_triangle(self, stages: Stages) -> None:
        for row, stage in zip(self._core.rows, stages.rows, strict=True):
            for place, weight in zip(row.variables, row.coefficients, strict=True) if stage == 1 else ():
                if weight and stages.variables[place] == 2:
                    line = self._starts[1][0] if self._starts else self._given["row"][row.name][1]
                    column = self._core.variables[place].name
                    cause = f"row '{row.name:.100}' is of the first stage, but its column '{column:.100}' of the second"
                    self._lines.fail(cause, line)
