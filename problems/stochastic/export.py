"""The extensive form as an MPS or LP file. A scenario's variables and rows end in its number, as in `y_s3`."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np

from distbb.milp import new_lp

from .instance import Instance, Options
from .program import Program

_LP_NAME = re.compile(r"[^A-Za-z0-9_().,]")


def export(instance: Instance, options: Options, suffix: str) -> str:
    program = Program(instance, keeps_sides=True)
    milp, numbers = program.extensive(), range(1, program.count + 1)
    highs = new_lp(replace(milp, costs=program.sign * milp.costs + 0.0), 0.0)
    integer = np.flatnonzero(milp.integer).astype(np.int32)
    highs.changeColsIntegrality(len(integer), integer, np.ones(len(integer), np.uint8))
    model = highs.getLp()
    model.offset_ = program.sign * program.first.constant
    model.sense_ = highspy.ObjSense.kMinimize if program.sign > 0 else highspy.ObjSense.kMaximize
    names = [instance.variables[index].name for index in program.variables]
    second = [f"{name}_s{number}" for number in numbers for name in names[program.size :]]
    model.col_names_ = _writable([*names[: program.size], *second], suffix)
    first, rows = ([row.name or "row" for row in instance.rows if row.stage == stage] for stage in (1, 2))
    model.row_names_ = _writable([*(f"{name}_s{number}" for number in numbers for name in rows), *first], suffix)
    highs.passModel(model)
    with tempfile.TemporaryDirectory() as folder:
        highs.writeModel(str(path := Path(folder, f"model{suffix}")))
        return path.read_text()


def _writable(names: list[str], suffix: str) -> list[str]:
    """Each once, and with `_` for what the format does not allow."""
    written: dict[str, None] = {}
    for name in names:
        name = _LP_NAME.sub("_", name) if suffix == ".lp" else "_".join(name.split())
        name = f"_{name}" if suffix == ".lp" and re.match(r"(?i)[\d.]|e\d|inf|nan|$", name) else name
        while name in written:
            name = f"{name}_{len(written)}"
        written[name] = None
    return list(written)
