"""Finds a program's two files, given either, and reads them."""

from pathlib import Path
from typing import Any

import distbb
from distbb.milp.files import reading

from .._models.neighbours import beside, ending
from . import aux_file

_MODELS = ".mps", ".lp"


def is_bilevel(path: Path, settings: set[str]) -> bool:
    """Whether the user, or a file beside this one, says that it has a follower."""
    if ending(path) == ".aux":
        return True
    if ending(path) not in _MODELS or "decomposition" in settings:
        return False
    return "aux" in settings or (beside(path, ".dec") is None and _aux_beside(path) is not None)


def read(path: Path, choice: str | None) -> dict[str, Any]:
    if ending(path) == ".aux" or (ending(path) == ".txt" and aux_file.looks_like_one(distbb.read_text(path))):
        if choice is not None:
            raise distbb.InputError(f"{path}: is the follower's file already; with --set aux, name the model")
        model, aux = _model_of(path), path
    elif (found := Path(choice) if choice is not None else _aux_beside(path) or beside(path, ".txt")) is not None:
        model, aux = path, found
    else:
        raise distbb.InputError(
            f"{path}: no .aux file lies beside it, to say what is the follower's; name one with --set aux=FILE"
        )
    text, fields = distbb.read_text(aux), reading.read(model)
    known = {record["name"] for record in (*fields["variables"], *fields["rows"])}
    aux_file.mark(aux_file.AuxFile(aux, text, known), fields)
    return fields


def _aux_beside(model: Path) -> Path | None:
    if (path := beside(model, ".aux")) is None and (path := beside(model, ".txt")) is not None:
        try:
            return path if aux_file.looks_like_one(distbb.read_text(path)) else None
        except distbb.InputError:
            return None
    return path


def _model_of(aux: Path) -> Path:
    """The one that it names, gzipped or not; or else the one with its stem, as files get renamed in pairs."""
    named = aux_file.model_named_in(distbb.read_text(aux))
    for name in () if named is None or "\0" in named else (named, f"{named}.gz"):
        if len(name) < 250 and (aux.parent / name).is_file():
            return aux.parent / name
    if (model := beside(aux, *_MODELS)) is None:
        wanted = "an .mps or .lp file of the same name" if named is None else f"its model, '{named:.100}'"
        raise distbb.InputError(f"{aux}: {wanted} should lie beside it")
    return model
