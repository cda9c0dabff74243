"""Solution files in SCIP's format: the objective's value, then a name and a number on each line."""

import logging
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from ...errors import InputError
from ...files.text import read_text
from .draft import to_number
from .names import hint

log = logging.getLogger("distbb")

_SCIP_SKIPS = ("name", "endata", "=obj=")  # SCIP passes over a line that starts so, unless it is indented
_SCIP_LINE_BYTES = 1022
_STATED = re.compile(r"(?i)(?:objective value:|=obj=|# objective value =) ?(\S+)")
_HEADER = re.compile(r"(?i)#|solution status:|(name|endata)( |$)")
_NO_SOLUTION = re.compile(r"(?i)no solution available|=infeas=")


def write(values: Mapping[str, float], objective: float | None) -> str:
    lines = {name: f"{' ' * name.lower().startswith(_SCIP_SKIPS)}{name} {value!r}" for name, value in values.items()}
    if lost := [name for name, line in lines.items() if not _scip_reads(name, line)]:
        log.warning(
            "Warning: SCIP cannot read %s of the solution's names, such as %.100r: a name must be one word of at most "
            "1,000 bytes. Save the solution as .json to keep them exactly.",
            len(lost),
            lost[0],
        )
    return "\n".join([*[f"objective value: {objective!r}"] * (objective is not None), *lines.values(), ""])


def read(path: Path, names: Iterable[str]) -> tuple[dict[str, float], float | None]:
    """The values of the variables among `names` that the file lists, and the objective's value if it states one."""
    known = {name: name for name in names}
    known = {" ".join(name.split()): name for name in known} | known
    values: dict[str, float] = {}
    stated = None
    for count, line in enumerate(read_text(path).split("\n"), 1):
        if not (words := line.split()):
            continue
        if len(words) > 2 and words[-1].startswith("(obj:"):
            words.pop()
        place, name, line = f"{path}: line {count}", " ".join(words[:-1]), " ".join(words)
        if name in known and not (stated is None and line.startswith("objective value:")):
            if known[name] in values:
                raise InputError(f"{place}: '{name:.100}' is given twice")
            values[known[name]] = _finite(place, words[-1])
        elif match := _STATED.fullmatch(line):
            if stated is not None:
                raise InputError(f"{place}: a second solution starts here; a file should hold one")
            stated = _finite(place, match[1])
        elif _NO_SOLUTION.match(line):
            raise InputError(f"{place}: the file says that there is no solution")
        elif not _HEADER.match(line):
            if len(words) != 2:
                raise InputError(f"{place}: expected a variable and its value, but found '{line:.100}'")
            raise InputError(f"{place}: the model has no variable '{name:.100}'{hint(name, known)}")
    if stated is None and not values:
        raise InputError(f"{path}: the file holds no solution")
    return values, stated


def _scip_reads(name: str, line: str) -> bool:
    encoded = name.encode(errors="replace")
    is_word = encoded.split() == [encoded] and encoded.decode() == name and "\0" not in name
    return is_word and len(line.encode()) <= _SCIP_LINE_BYTES


def _finite(place: str, word: str) -> float:
    if not math.isfinite(value := to_number(word)):
        raise InputError(f"{place}: '{word:.100}' is not a finite number")
    return value
