"""Reads an MPS or LP file with SCIP, into the fields of an `Instance`."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from pyscipopt import Model

import distbb

_ENDINGS = {".mps": ("ENDATA", r"(?im)^ENDATA\b"), ".lp": ("End", r"(?im)(^|\s)end\s*(\\.*)?$")}


def read(path: Path) -> dict[str, Any]:
    text = distbb.read_text(path)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix not in _ENDINGS:
        suffix = ".mps" if re.search(r"(?m)^ROWS\b", text) else ".lp"
    word, pattern = _ENDINGS[suffix]
    if not re.search(pattern, text):  # SCIP would take a truncated LP file for a smaller model
        raise distbb.InputError(
            f"{path}: line {text.count(chr(10)) + 1}: the file ends without {word}; it may be truncated"
        )
    model = _load(path, text, suffix)
    variables = sorted(model.getVars(), key=lambda variable: variable.getIndex())
    positions = {variable.getIndex(): position for position, variable in enumerate(variables)}
    rows = []
    for constraint in model.getConss():
        if (kind := constraint.getConshdlrName()) != "linear":
            line = text.count("\n", 0, max(0, text.find(constraint.name))) + 1
            raise distbb.InputError(f"{path}: line {line}: constraint '{constraint.name}' is {kind}, not linear")
        rows.append(
            {
                "name": constraint.name,
                "variables": [positions[variable.getIndex()] for variable in model.getConsVars(constraint)],
                "coefficients": model.getConsVals(constraint),
                "lower": _finite(model.getLhs(constraint)),
                "upper": _finite(model.getRhs(constraint)),
            }
        )
    return {
        "sense": model.getObjectiveSense()[:3],
        "offset": model.getObjoffset(),
        "variables": [
            {
                "name": variable.name,
                "cost": variable.getObj(),
                "lower": _finite(variable.getLbOriginal()),
                "upper": _finite(variable.getUbOriginal()),
                "integer": variable.vtype() != "CONTINUOUS",
            }
            for variable in variables
        ],
        "rows": rows,
    }


def _load(path: Path, text: str, suffix: str) -> Model:
    """SCIP gets a clean copy: it knows nothing of byte-order marks or UTF-16."""
    model = Model()
    model.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        (clean := Path(folder, f"model{suffix}")).write_text(text + "\n", encoding="utf-8")
        model.setLogfile(str(log := Path(folder, "log")))
        try:
            with log.open("ab") as file, _stderr_to(file):
                model.readProblem(str(clean))
        except Exception:
            model.setLogfile(None)
            said = re.search(r"(?i)syntax error in line (\d+):? *(.*)", messages := log.read_text(errors="replace"))
            cause = re.sub(r"^\[.*?\] ERROR: ", "", messages.strip().partition("\n")[0])
            place = f"line {said[1]}: syntax error {said[2]}" if said else cause or "SCIP cannot read it"
            raise distbb.InputError(f"{path}: {place.strip():.300}") from None
        model.setLogfile(None)
    return model


@contextmanager
def _stderr_to(file: IO[bytes]) -> Iterator[None]:
    saved = os.dup(2)
    os.dup2(file.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _finite(value: float) -> float | None:
    return None if abs(value) >= 1e20 else value
