"""The lines of an MPS file: which are headings, and the fixed layout, in which a name may hold spaces."""

import re

from .draft import is_text

REFUSED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    "INDICATORS": "indicator constraints",
    "CSECTION": "cones",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear costs",
}
ROW_SECTIONS = ("ROWS", "LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS")
SENSE_SECTIONS = ("OBJSENSE", "OBJSENS", "OBJSEN")
_HEADINGS = {
    "NAME",
    "OBJNAME",
    "COLUMNS",
    "RHS",
    "RANGES",
    "BOUNDS",
    "ENDATA",
    *ROW_SECTIONS,
    *SENSE_SECTIONS,
    *REFUSED,
}

_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) {11}")
_FIXED_WIDTH = 72  # a card's number may follow


def heading(words: list[str], at_top: bool) -> str | None:
    """The section that a line with no indent starts. It may also be data, such as `RHS demand 5`."""
    if (word := words[0].upper()) not in _HEADINGS:
        return None
    if word == "NAME":
        return word if at_top else None
    if word == "LAZYCONS" and words[1:] in (["1"], ["2"], ["3"]):  # Gurobi says how eagerly to add them
        return word
    return word if word == "CSECTION" or len(words) == 1 or (len(words) == 2 and is_text(words[1])) else None


def from_fixed(lines: list[str]) -> list[str] | None:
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
