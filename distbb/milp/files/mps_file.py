"""Parses the MPS format: the free layout, and the fixed one, in which a name may hold spaces."""

import logging
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from ...errors import InputError
from .draft import MAX_COEFFICIENT, Constraint, Draft, MpsLabels, decimal_sum, is_text, to_number
from .names import hint
from .writers import Writer

_REFUSED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    "INDICATORS": "indicator constraints",
    "CSECTION": "cones",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear costs",
}
_ROW_SECTIONS = ("ROWS", "LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS")
_SENSE_SECTIONS = ("OBJSENSE", "OBJSENS", "OBJSEN")
_HEADINGS = {"NAME", "OBJNAME", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"}
_HEADINGS |= {*_ROW_SECTIONS, *_SENSE_SECTIONS, *_REFUSED}
_SENSES = {sense + ending: sense for sense in ("min", "max") for ending in ("", "imize", "imise", "imum")}
_BOUNDS_WITH_VALUE = {"LO": (True, False), "LI": (True, False), "UP": (False, True), "UI": (False, True)}
_BOUNDS_WITH_VALUE["FX"] = (True, True)
_BOUNDS_WITHOUT = {"FR": (-math.inf, math.inf), "MI": (-math.inf, None), "PL": (None, math.inf), "BV": (0.0, 1.0)}
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) {11}")
_FIXED_WIDTH = 72  # a card's number may follow


def parse(path: Path, lines: list[str], writer: Writer) -> Draft:
    if not any(line[:6].upper() == "ENDATA" for line in reversed(lines)):
        Draft(path, writer).fail(len(lines), "the file ends without ENDATA; it may be truncated")
    try:
        return _Parser(path, writer).parse(lines)
    except InputError:
        if (free := _from_fixed(lines)) is None:
            raise
    return _Parser(path, writer).parse(free)


def _heading(words: list[str], at_top: bool) -> str | None:
    """The section that a line with no indent starts. It may also be data, such as `RHS demand 5`."""
    if (word := words[0].upper()) not in _HEADINGS:
        return None
    if word == "NAME":
        return word if at_top else None
    if word == "LAZYCONS" and words[1:] in (["1"], ["2"], ["3"]):  # Gurobi says how eagerly to add them
        return word
    return word if word == "CSECTION" or len(words) == 1 or (len(words) == 2 and is_text(words[1])) else None


def _from_fixed(lines: list[str]) -> list[str] | None:
    """The lines in the free layout, with `_` for a space in a name as in SCIP. None unless all are in the fixed one."""
    free = []
    for line in lines:
        if line[:1].isspace() and not line.isspace() and "'MARKER'" not in line:
            if not (cells := _FIXED.fullmatch(line[:_FIXED_WIDTH].ljust(_FIXED_WIDTH))):
                return None
            if any(cell.strip() and is_text(cell.strip()) for cell in cells.group(4, 6)):
                return None
            line = " " + " ".join(cell.strip().replace(" ", "_") for cell in cells.groups())
        free.append(line)
    return free


class _Parser:
    def __init__(self, path: Path, writer: Writer) -> None:
        self._draft = Draft(path, writer)
        self._line = 0
        self._section = ""
        self._sense: str | None = None
        self._is_negated = False
        self._objective: str | None = None
        self._objective_line = 0
        self._constant_line = 0
        self._rows: dict[str, Constraint] = {}
        self._types: dict[str, str] = {}
        self._column, self._position = "", -1
        self._column_line = 0
        self._in_markers = False
        self._has_sides = False
        self._marked: dict[int, int] = {}  # the line of each variable between integer markers
        self._sets: dict[str, str] = {}
        self._sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}

    def parse(self, lines: list[str]) -> Draft:
        read: Callable[[list[str]], None] = self._stray
        for self._line, line in enumerate(lines, 1):
            if not (words := line.split()):
                continue
            if line[0] == "*":
                self._comment(line)
            elif not line[0].isspace() and (section := _heading(words, not self._rows or self._section == "ENDATA")):
                read = self._begin(section, words)
            else:
                read(self._without_remark(words) if "$" in line else words)
        if self._section != "ENDATA":
            self._fail("the file ends without ENDATA; it may be truncated")
        self._settle_objective()
        self._settle_rows()
        self._settle_bounds()
        labels = self._objective, self._sets.get("RHS"), self._types, self._sides["RHS"]
        self._draft.labels = MpsLabels(*labels, negates_costs=self._is_negated and self._sense is None)
        return self._draft

    def _begin(self, section: str, words: list[str]) -> Callable[[list[str]], None]:
        if self._section == "ENDATA" and section != "ENDATA":
            self._fail(f"{section} comes after ENDATA, which ends the model")
        if self._section in _SENSE_SECTIONS and self._sense is None:
            self._expected("MIN or MAX", words)
        self._section = section
        self._has_sides |= section == "RHS"
        if section in (*_SENSE_SECTIONS, "OBJNAME"):
            read = self._read_objective_name if section == "OBJNAME" else self._read_sense
            if words[1:]:
                read(words[1:])
            return read
        readers = {"COLUMNS": self._read_column, "BOUNDS": self._read_bound}
        readers |= dict.fromkeys(_ROW_SECTIONS, self._read_row) | dict.fromkeys(self._sides, self._read_sides)
        return readers.get(section, self._stray)

    def _comment(self, line: str) -> None:
        """PuLP states the sense in a comment alone. So does lp_solve in the fixed layout, and it negates the costs."""
        self._is_negated |= line.startswith("*<meta origsense='MAX'>")
        key, _, value = line[1:].partition(":")
        if key.strip().upper() == "SENSE" and (sense := _SENSES.get(value.strip().lower())) and not self._rows:
            self._draft.sense = sense

    def _without_remark(self, words: list[str]) -> list[str]:
        for place in range(2, len(words)):
            if words[place][0] == "$" and words[place] not in self._rows and words[place] not in self._draft.positions:
                return words[:place]
        return words

    def _stray(self, words: list[str]) -> None:
        if self._section in _REFUSED:
            self._fail(f"{self._section} holds {_REFUSED[self._section]}, but the model must be linear")
        if self._section != "ENDATA":
            self._expected("a section, such as NAME or ROWS", words)
        if any(word in self._rows or word in self._draft.positions for word in words[1:3]):
            self._fail("the model goes on after ENDATA")
        self._draft.warn("after", self._line, "text after ENDATA is ignored")

    def _read_sense(self, words: list[str]) -> None:
        if len(words) > 1 or (sense := _SENSES.get(words[0].lower())) is None:
            self._expected("MIN or MAX", words)
        if self._sense and self._sense != sense:
            self._fail("the sense is given as both MIN and MAX")
        self._sense = sense

    def _read_objective_name(self, words: list[str]) -> None:
        if len(words) > 1 or self._objective_line:
            self._expected("the name of one row", words)
        self._objective, self._objective_line = words[0], self._line

    def _read_row(self, words: list[str]) -> None:
        if len(words) != 2 or (kind := words[0].upper()) not in ("N", "L", "G", "E"):
            self._expected("N, L, G or E, and a row's name", words, may_be_spaced=len(words) > 2)
        if (name := words[1]) in self._rows:
            self._fail(f"row '{name:.100}' is declared twice")
        self._rows[name], self._types[name] = Constraint(name), kind
        if kind == "N":
            self._objective = self._objective or name
            if name != self._objective:
                remark = f"row '{name:.100}' has type N and is left out; the objective is '{self._objective:.100}'"
                self._draft.warn("free", self._line, remark)

    def _read_column(self, words: list[str]) -> None:
        if "'MARKER'" in words:
            return self._read_marker(words)
        if len(words) not in (3, 5):
            may_be_spaced = len(words) > 3 and words[1] not in self._rows
            self._expected("a column, and one or two rows with a number each", words, may_be_spaced)
        if words[0] != self._column:
            self._add_column(words[0])
        self._add_entry(words[1], words[2])
        if len(words) == 5:
            self._add_entry(words[3], words[4])

    def _read_marker(self, words: list[str]) -> None:
        if words[-1] in ("'SOSORG'", "'SOSEND'"):
            self._fail("this marks a special ordered set, but the model must be linear")
        if words[-1] not in ("'INTORG'", "'INTEND'"):
            self._expected("a marker that ends in 'INTORG' or 'INTEND'", words)
        self._in_markers = words[-1] == "'INTORG'"

    def _add_column(self, name: str) -> None:
        if name in self._draft.positions:
            self._fail(f"column '{name:.100}' comes again after other columns; its lines should stand together")
        self._column, self._position = name, self._draft.add_variable(name)
        self._column_line = self._line
        if self._in_markers:
            self._draft.variables[-1].integer = True
            self._marked[self._position] = self._line

    def _add_entry(self, name: str, word: str) -> None:
        if (row := self._rows.get(name)) is None:
            self._unknown_row(name)
        if not -MAX_COEFFICIENT < (value := to_number(word)) < MAX_COEFFICIENT:
            self._draft.refuse_coefficient(self._line, word)
        if row.variables and row.variables[-1] == self._position:
            self._fail(f"column '{self._column:.100}' has a second entry in row '{name:.100}'")
        row.variables.append(self._position)
        row.coefficients.append(value)

    def _read_sides(self, words: list[str]) -> None:
        if not 2 <= len(words) <= 5:
            self._expected("a set's name, and one or two rows with a number each", words)
        if has_set := len(words) % 2:
            self._require_one_set(words[0])
        for name, word in zip(words[has_set::2], words[has_set + 1 :: 2], strict=True):
            if name not in self._rows:
                if not has_set and word in self._rows:
                    self._expected("a number after each row", words)
                self._unknown_row(name)
            value, kind = self._draft.limit(self._line, word), self._types[name]
            if self._sides[self._section].setdefault(name, value) != value:
                self._fail(f"row '{name:.100}' has a second entry in {self._section}")
            if name == self._objective and self._section == "RANGES":
                self._fail(f"row '{name:.100}' is the objective, and can have no range")
            if name == self._objective:
                self._constant_line = self._line
                if abs(value) >= MAX_COEFFICIENT:
                    self._draft.refuse_coefficient(self._line, word)
            if self._section == "RHS":
                lower, upper = value if kind in "GE" else None, value if kind in "LE" else None
                self._draft.require_attainable(self._line, name, lower, upper)

    def _read_bound(self, words: list[str]) -> None:
        kind, rest = words[0].upper(), words[1:]
        lower: float | None
        upper: float | None
        if kind in ("SC", "SI"):
            self._fail(f"{kind} makes a variable semi-continuous, but the model must be linear")
        if kind in _BOUNDS_WITH_VALUE and len(rest) in (2, 3):
            if len(rest) == 2 and rest[1] in self._draft.positions and rest[0] not in self._draft.positions:
                self._expected("a number after the column", words)
            value = self._draft.limit(self._line, rest.pop())
            lower, upper = (value if is_set else None for is_set in _BOUNDS_WITH_VALUE[kind])
        elif kind in _BOUNDS_WITHOUT and 1 <= len(rest) <= 3:
            names_last = rest[-1] in self._draft.positions or is_text(rest[-1])
            if len(rest) == 3 or (len(rest) == 2 and not names_last):
                self._draft.limit(self._line, rest.pop())  # some tools write a number here, which means nothing
            lower, upper = _BOUNDS_WITHOUT[kind]
        else:
            self._expected("a bound, such as 'UP BOUND x 4'", words)
        if len(rest) == 2:
            self._require_one_set(rest[0])
        if (position := self._draft.positions.get(name := rest[-1])) is None:
            if not self._draft.writer.lists_unused:
                advice = "(--set writer=ortools takes it for an unused one)"
                self._fail(f"COLUMNS has no column '{name:.100}'{hint(name, self._draft.positions)} {advice}")
            position = self._draft.add_unused(self._line, name, "has a bound")
        variable = self._draft.variables[position]
        variable.integer |= kind in ("BV", "LI", "UI")
        if kind == "BV" and variable.lower in (0, 1) and variable.lower == variable.upper:
            remark = f"binary '{name:.100}' stays fixed, as Gurobi and Xpress mean it; to free it, put BV alone"
            return self._draft.warn("fixed", self._line, remark, logging.INFO)
        self._draft.bound(self._line, variable, lower, upper)

    def _require_one_set(self, name: str) -> None:
        if (first := self._sets.setdefault(self._section, name)) != name:
            self._fail(
                f"{self._section} has a second set, '{name:.100}', after '{first:.100}'; give all lines one name"
            )

    def _settle_objective(self) -> None:
        draft = self._draft
        is_negated = self._is_negated and self._sense is None
        draft.sense = "max" if is_negated else self._sense or draft.sense
        if self._objective is None:
            return
        if self._types.get(self._objective) != "N":
            draft.fail(self._objective_line, f"ROWS has no row '{self._objective:.100}' of type N")
        row = self._rows[self._objective]
        for position, cost in zip(row.variables, row.coefficients, strict=True):
            draft.variables[position].cost = -cost + 0.0 if is_negated else cost
        if self._sense is None and draft.sense == "min" and (remark := draft.writer.lost_sense):
            draft.warn("sense", 1, remark, logging.WARNING if draft.writer.name == "glpk" else logging.INFO)
        if side := self._sides["RHS"].get(row.name):
            draft.offset = side if draft.sense in draft.writer.adds_objective_side else -side
            if draft.writer.name in ("none", "lp_solve"):
                remark = f"the objective's constant is read as {draft.offset:.15g}, but solvers differ on its sign"
                advice = f"--set offset={-draft.offset:.15g} gives the other"
                draft.warn("constant", self._constant_line, f"{remark}; {advice}", logging.INFO)

    def _settle_rows(self) -> None:
        if not self._has_sides and self._column.upper().startswith("RHS"):
            cause = f"'{self._column:.100}' stands in COLUMNS, and there is no RHS section; add the heading RHS"
            self._draft.fail(self._column_line, cause)
        for name, row in self._rows.items():
            if (kind := self._types[name]) == "N":
                continue
            side = self._sides["RHS"].get(name, 0.0)
            width = self._sides["RANGES"].get(name, 0.0 if kind == "E" else math.inf)
            if math.isfinite(side):
                downwards = kind == "L" or (kind == "E" and width < 0)
                other = decimal_sum(side, -abs(width) if downwards else abs(width))
                row.lower, row.upper = (other, side) if downwards else (side, other)
            self._draft.rows.append(row)

    def _settle_bounds(self) -> None:
        for line, variable in self._draft.below_default():
            self._draft.fail(
                line,
                f"'{variable.name:.100}' has a negative upper bound and no lower one, which some solvers take for 0 "
                "and others for none; add an MI or LO line",
            )
        for position, line in self._marked.items():
            if (variable := self._draft.variables[position]).lower is None and variable.upper is None:
                variable.upper = 1.0
                remark = f"integer '{variable.name:.100}' has no bounds, so it is binary; a PL bound would lift that"
                self._draft.warn("binary", line, remark)

    def _unknown_row(self, name: str) -> NoReturn:
        self._fail(f"ROWS has no row '{name:.100}'{hint(name, self._rows)}")

    def _expected(self, what: str, words: list[str], may_be_spaced: bool = False) -> NoReturn:
        advice = "; if a name holds a space, rename it" * may_be_spaced
        self._fail(f"syntax error: expected {what}, but found '{' '.join(words):.100}'{advice}")

    def _fail(self, cause: str) -> NoReturn:
        self._draft.fail(self._line, cause)
