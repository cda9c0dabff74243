"""A model while its file is being read: what the MPS and LP parsers have in common."""

import logging
import math
from collections import Counter
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any, NoReturn

from ...errors import InputError
from .writers import Writer

INFINITE = 1e20
"""From here on, a limit in a file means that there is none."""
MAX_COEFFICIENT = 1e15

log = logging.getLogger("distbb")


@lru_cache(maxsize=4096)  # a large model repeats a few numbers
def to_number(word: str) -> float:
    """NaN for what is no number. Python alone would take `1_0` and digits of other scripts, and not Fortran's `1D3`."""
    if "_" in word or not word.isascii():
        return math.nan
    try:
        return float(word)
    except ValueError:
        return to_number(word.upper().replace("D", "E")) if "D" in word.upper() else math.nan


def is_text(word: str) -> bool:
    return math.isnan(to_number(word))


def decimal_sum(first: float, second: float) -> float:
    """As the file's digits give it. In binary, 0.3 - 0.1 falls short of 0.2."""
    return float(Decimal(repr(first)) + Decimal(repr(second))) if second and math.isfinite(second) else first + second


@dataclass(slots=True)
class Variable:
    name: str
    cost: float = 0.0
    lower: float | None = None
    """None until the file states it, as is `upper`."""
    upper: float | None = None
    integer: bool = False


@dataclass(slots=True)
class Constraint:
    name: str
    variables: list[int] = field(default_factory=list)
    coefficients: list[float] = field(default_factory=list)
    lower: float = -math.inf
    upper: float = math.inf


@dataclass
class MpsLabels:
    """What an MPS file says beyond its model, and the files of a stochastic program refer to."""

    objective: str | None = None
    side_set: str | None = None
    row_types: dict[str, str] = field(default_factory=dict)
    sides: dict[str, float] = field(default_factory=dict)
    negates_costs: bool = False


class Draft:
    def __init__(self, path: Path, writer: Writer) -> None:
        self.path = path
        self.writer = writer
        self.sense = "min"
        self.offset = 0.0
        self.variables: list[Variable] = []
        self.positions: dict[str, int] = {}
        self.rows: list[Constraint] = []
        self.negative_uppers: list[tuple[int, Variable]] = []
        self.labels = MpsLabels()
        self._warnings: dict[str, tuple[int, str]] = {}
        self._warning_counts: Counter[str] = Counter()

    def fail(self, line: int, cause: str) -> NoReturn:
        raise InputError(f"{self.path}: line {line}: {cause}") from None

    def warn(self, topic: str, line: int, remark: str, level: int = logging.WARNING) -> None:
        """A reading that the author may not have meant. Each topic gets one message, once the whole file is read."""
        label = "Warning" if level == logging.WARNING else "Note"
        self._warnings.setdefault(topic, (level, f"{label}: {self.path}: line {line}: {remark}"))
        self._warning_counts[topic] += 1

    def add_variable(self, name: str) -> int:
        position = self.positions[name] = len(self.variables)
        self.variables.append(Variable(name))
        return position

    def add_unused(self, line: int, name: str, what: str) -> int:
        """For a variable that is first named among the bounds or the integers."""
        self.warn("unused", line, f"'{name:.100}' {what}, but is in no constraint nor in the objective")
        return self.add_variable(name)

    def refuse_coefficient(self, line: int, word: str) -> NoReturn:
        if is_text(word):
            self.fail(line, f"'{word:.100}' is not a number")
        self.fail(line, f"the coefficient {word:.100} is too large; it should be below {MAX_COEFFICIENT:g} in size")

    def limit(self, line: int, word: str) -> float:
        if math.isnan(value := to_number(word)):
            self.fail(line, f"'{word:.100}' is not a number")
        return value if abs(value) < INFINITE else math.copysign(math.inf, value)

    def require_attainable(self, line: int, name: str, lower: float | None, upper: float | None) -> None:
        if lower == math.inf or upper == -math.inf:
            self.fail(line, f"'{name:.100}' would have to be infinite; numbers from {INFINITE:g} on count as infinite")

    def bound(self, line: int, variable: Variable, lower: float | None, upper: float | None, advice: str = "") -> None:
        """State one bound or both. The last statement holds; `advice` ends the warning if it loosens an earlier one."""
        self.require_attainable(line, variable.name, lower, upper)
        loosens = False
        if lower is not None:
            loosens |= variable.lower is not None and lower < variable.lower
            variable.lower = lower
        if upper is not None:
            loosens |= variable.upper is not None and upper > variable.upper
            variable.upper = upper
            if upper < 0:
                self.negative_uppers.append((line, variable))
        if loosens:
            self.warn("bound", line, f"this bound on '{variable.name:.100}' replaces an earlier, tighter one{advice}")

    def below_default(self) -> list[tuple[int, Variable]]:
        """The variables with a negative upper bound and no lower one, each with its line."""
        return [(line, v) for line, v in self.negative_uppers if v.lower is None and (v.upper or 0) < 0]

    def finish(self) -> dict[str, Any]:
        if not self.variables:
            raise InputError(f"{self.path}: the model has no variables")
        for topic, (level, remark) in self._warnings.items():
            more = self._warning_counts[topic] - 1
            log.log(level, "%s%s.", remark, f" (and {more:,} more like it)" * (more > 0))
        return {
            "sense": self.sense,
            "offset": self.offset,
            "variables": [
                {
                    "name": variable.name,
                    "cost": variable.cost,
                    "lower": _finite(variable.lower or 0.0),
                    "upper": _finite(variable.upper),
                    "integer": variable.integer,
                }
                for variable in self.variables
            ],
            "rows": [_row_fields(row) for row in self.rows],
        }


def _row_fields(row: Constraint) -> dict[str, Any]:
    variables, coefficients = row.variables, row.coefficients
    if not all(coefficients):
        variables = [position for position, value in zip(variables, coefficients, strict=True) if value]
        coefficients = [value for value in coefficients if value]
    return {
        "name": row.name,
        "variables": variables,
        "coefficients": coefficients,
        "lower": _finite(row.lower),
        "upper": _finite(row.upper),
    }


def _finite(value: float | None) -> float | None:
    return None if value is None or abs(value) >= INFINITE else value
