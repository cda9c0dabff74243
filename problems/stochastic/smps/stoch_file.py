"""The stoch file, as independent factors that each have a list of outcomes."""

import math
import operator
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from distbb.milp.files.draft import INFINITE, Draft, decimal_sum, to_number
from distbb.milp.files.names import hint

from ..instance import MAX_PROBABILITY, is_allowed
from .lines import Lines
from .time_file import Stages

_SECTIONS = "SCENARIOS", "INDEP", "BLOCKS"
_REFUSED = "NODES", "DISTRIB", "SIMPLE", "ROBUST", "PLINQUAD", "CHANCE", "ICC"
_MODES: dict[str, Callable[[float, float], float]] = {
    "REPLACE": lambda _, value: value,
    "ADD": decimal_sum,
    "MULTIPLY": operator.mul,
}
_LIMITS = {"LO": ("lower",), "LI": ("lower",), "UP": ("upper",), "UI": ("upper",), "FX": ("lower", "upper")}
_WITHOUT_VALUE = {"FR": (-math.inf, math.inf), "MI": (-math.inf, None), "PL": (None, math.inf), "BV": (0.0, 1.0)}


class Place(NamedTuple):
    """As the instance's `Entry`. With none of the three, it is the objective's constant."""

    row: int | None = None
    variable: int | None = None
    side: str | None = None


Changes = dict[Place, float]


class Outcome(NamedTuple):
    name: str
    probability: float
    changes: Changes


@dataclass
class Factor:
    title: str
    line: int
    outcomes: list[Outcome] = field(default_factory=list)


def read_factors(path: Path, core: Draft, stages: Stages) -> list[Factor]:
    return _Reader(path, core, stages).read()


class _Reader:
    def __init__(self, path: Path, core: Draft, stages: Stages) -> None:
        self._lines, self._core, self._stages = Lines(path, ("STOCH", "NAME", *_SECTIONS, *_REFUSED)), core, stages
        self._rows = {row.name: place for place, row in enumerate(core.rows)}
        self._coefficients: dict[int, dict[int, float]] = {}
        self._combine = _MODES["REPLACE"]
        self._factors: dict[Hashable, Factor] = {}
        self._owners: dict[Place, Factor] = {}
        self._scenarios: dict[str, Changes] = {}
        self._factor: Factor | None = None  # its last outcome gets the lines that follow
        self._given: Changes = {}

    def read(self) -> list[Factor]:
        section = ""
        for words, is_heading in self._lines:
            if is_heading:
                section, self._factor = self._begin(words), None
            elif section == "INDEP":
                self._read_independent(words)
            elif section == "SCENARIOS" and self._starts(words, "SC"):
                self._read_scenario(words)
            elif section == "BLOCKS" and self._starts(words, "BL"):
                self._read_block(words)
            elif self._factor is not None:
                self._record(self._factor, self._changes(words))
            else:
                wanted = {"SCENARIOS": "a line that starts with SC", "BLOCKS": "a line that starts with BL"}
                self._lines.expected(wanted.get(section, "a section: SCENARIOS, INDEP or BLOCKS"), words)
        if not self._factors:
            self._lines.fail("the file has no scenarios, nor any random entry")
        return list(self._factors.values())

    def _begin(self, words: list[str]) -> str:
        section, *rest = (word.upper() for word in words)
        if section in _REFUSED:
            self._lines.fail(f"distbb reads SCENARIOS, INDEP and BLOCKS, but not the section {section}")
        if section in _SECTIONS:
            self._combine = _MODES[rest.pop() if rest and rest[-1] in _MODES else "REPLACE"]
            if rest[1:]:
                self._lines.expected(f"{section} DISCRETE, and perhaps REPLACE, ADD or MULTIPLY", words)
            if rest and rest[0] != "DISCRETE":
                self._lines.fail(f"the distribution {rest[0]:.100} is not read; distbb needs DISCRETE outcomes")
        return section

    def _starts(self, words: list[str], mark: str) -> bool:
        """A column may have the mark's name."""
        return words[0].upper() == mark and not self._is_entry(words)

    def _is_entry(self, words: list[str]) -> bool:
        return words[0] in self._core.positions and len(words) > 2 and words[1] in self._core.labels.row_types

    def _read_scenario(self, words: list[str]) -> None:
        if len(words) not in (4, 5):
            self._lines.expected("SC, a name, its parent, a probability and a stage", words)
        name, parent = words[1], words[2].strip("'\"")
        self._require_stage(words[4:])
        if name in self._scenarios:
            self._lines.fail(f"scenario '{name:.100}' is declared twice")
        if parent not in self._scenarios and parent.upper() != "ROOT":
            self._lines.fail(f"the parent '{parent:.100}' is neither ROOT nor an earlier scenario")
        self._scenarios[name] = dict(self._scenarios.get(parent, {}))
        self._add_outcome("SCENARIOS", "the scenarios", name, words[3], self._scenarios[name])

    def _read_block(self, words: list[str]) -> None:
        if len(words) not in (3, 4):
            self._lines.expected("BL, a name, a stage and a probability", words)
        self._require_stage(words[2:-1])
        earlier = self._factors.get(key := ("BLOCKS", words[1]))
        changes = dict(earlier.outcomes[0].changes) if earlier else {}
        self._add_outcome(key, f"block '{words[1]:.100}'", "", words[-1], changes)

    def _read_independent(self, words: list[str]) -> None:
        if len(words) < 4:
            self._lines.expected("a column, a row, a value and a probability", words)
        has_stage = words[-2].casefold() in map(str.casefold, self._stages.names)
        has_stage &= len(words) > 4 + self._names_bound_set(words)
        if not has_stage and math.isnan(to_number(words[-2])) and len(words) > 4:
            self._require_stage(words[-2:-1])
        changes = self._changes(entry := words[: -1 - has_stage])
        factor = self._add_outcome(("INDEP", *changes), f"'{' '.join(entry[:-1]):.100}'", "", words[-1], {})
        self._record(factor, changes)

    def _names_bound_set(self, words: list[str]) -> bool:
        return not self._is_entry(words) and words[0].upper() in _LIMITS and words[2] in self._core.positions

    def _add_outcome(self, key: Hashable, title: str, name: str, word: str, changes: Changes) -> Factor:
        if not 0 <= (probability := to_number(word)) <= MAX_PROBABILITY:
            self._lines.fail(f"'{word:.100}' is not a probability")
        self._factor = factor = self._factors.setdefault(key, Factor(title, self._lines.number))
        factor.outcomes.append(Outcome(name, probability, changes))
        self._given = {}
        return factor

    def _require_stage(self, words: list[str]) -> None:
        for word in words:
            if word.casefold() not in map(str.casefold, self._stages.names):
                self._lines.fail(f"the time file has no stage '{word:.100}'{hint(word, self._stages.names)}")

    def _record(self, factor: Factor, changes: Changes) -> None:
        for place, value in changes.items():
            if (owner := self._owners.setdefault(place, factor)) is not factor:
                self._lines.fail(f"this number is random already, by {owner.title} from line {owner.line}")
            if self._given.setdefault(place, value) != value:
                self._lines.fail("this outcome has given the same number another value already")
            if not is_allowed(place.side, value):
                self._lines.fail(f"the value comes to {value:g}, which is out of range")
        factor.outcomes[-1].changes.update(changes)

    def _changes(self, words: list[str]) -> Changes:
        if words[0].upper() in (*_LIMITS, *_WITHOUT_VALUE) and not self._is_entry(words):
            return self._limits(words)
        if len(words) not in (3, 5):
            self._lines.expected("a column, and one or two rows with a number each", words)
        changes: Changes = {}
        for row, word in zip(words[1::2], words[2::2], strict=True):
            changes |= self._entry(words[0], row, self._number(word))
        return changes

    def _entry(self, column: str, name: str, value: float) -> Changes:
        core, labels = self._core, self._core.labels
        if name not in labels.row_types:
            self._lines.fail(f"{core.path.name} has no row '{name:.100}'{hint(name, labels.row_types)}")
        is_side = column not in core.positions and (column == labels.side_set or column.upper() == "RHS")
        variable, row = None if is_side else self._variable(column), self._rows.get(name)
        if row is None and name != labels.objective:  # the core leaves such a row out
            return {}
        sign = -1.0 if row is None and variable is not None and labels.negates_costs else 1.0
        before = labels.sides.get(name, 0.0) if variable is None else sign * self._coefficient(row, variable)
        after = self._combine(before, value)
        if row is None and variable is None:
            return {Place(): (after - before) * (1 if core.sense in core.writer.adds_objective_side else -1)}
        if (self._stages.variables[variable or 0] if row is None else self._stages.rows[row]) == 1:
            return self._unchanged(f"column '{column:.100}'" if row is None else f"row '{name:.100}'", before == after)
        return self._sides(row or 0, before, after) if variable is None else {Place(row, variable): sign * after}

    def _coefficient(self, row: int | None, variable: int) -> float:
        if row is None:
            return self._core.variables[variable].cost
        if row not in self._coefficients:
            self._coefficients[row] = dict(
                zip(self._core.rows[row].variables, self._core.rows[row].coefficients, strict=True)
            )
        return self._coefficients[row].get(variable, 0.0)

    def _unchanged(self, what: str, is_same: bool) -> Changes:
        """A scenario may repeat the first stage's numbers."""
        if not is_same:
            self._lines.fail(f"{what} is of the first stage, which cannot be random")
        return {}

    def _sides(self, place: int, before: float, after: float) -> Changes:
        """A row with a range keeps its width."""
        row, kind = self._core.rows[place], self._core.labels.row_types[self._core.rows[place].name]
        changes = {}
        for side, limit, kinds in ("lower", row.lower, "GE"), ("upper", row.upper, "LE"):
            if math.isfinite(limit):
                changes[Place(place, None, side)] = decimal_sum(after, decimal_sum(limit, -before))
            elif kind in kinds:
                changes[Place(place, None, side)] = after
        return changes

    def _limits(self, words: list[str]) -> Changes:
        kind, rest = words[0].upper(), words[1:]
        if len(rest) not in ((2, 3) if kind in _LIMITS else (1, 2)):
            self._lines.expected("a bound, such as 'UP BOUND x 4'", words)
        value = self._number(rest.pop()) if kind in _LIMITS else 0.0
        variable = self._core.variables[place := self._variable(rest[-1])]
        before = {"lower": variable.lower or 0.0, "upper": math.inf if variable.upper is None else variable.upper}
        if kind in ("BV", "LI", "UI") and not variable.integer:
            self._lines.fail(f"{kind} would make '{variable.name:.100}' an integer, but only its limits can be random")
        if kind in _WITHOUT_VALUE:
            limits = dict(zip(("lower", "upper"), _WITHOUT_VALUE[kind], strict=True))
        else:
            limits = {side: self._combine(before[side], value) for side in _LIMITS[kind]}
        if self._stages.variables[place] == 1:
            is_same = all(limit in (None, before[side]) for side, limit in limits.items())
            return self._unchanged(f"column '{variable.name:.100}'", is_same)
        has_lower = "lower" in limits or variable.lower is not None or Place(None, place, "lower") in self._owners
        if not has_lower and (limits["upper"] or 0) < 0:
            self._lines.fail(
                f"'{variable.name:.100}' gets a negative upper bound, and has no lower one; give that first"
            )
        return {Place(None, place, side): limit for side, limit in limits.items() if limit is not None}

    def _variable(self, name: str) -> int:
        if (place := self._core.positions.get(name)) is None:
            known = [*self._core.positions, self._core.labels.side_set or "RHS"]
            self._lines.fail(f"{self._core.path.name} has no column '{name:.100}'{hint(name, known)}")
        return place

    def _number(self, word: str) -> float:
        if math.isnan(value := to_number(word)):
            self._lines.fail(f"'{word:.100}' is not a number")
        return value if abs(value) < INFINITE else math.copysign(math.inf, value)
