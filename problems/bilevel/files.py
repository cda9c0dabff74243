"""Finds a program's two files, given either, and reads them."""

import logging
from pathlib import Path
from typing import Any

import distbb
from distbb.milp.files import reading
from distbb.milp.files.neighbours import Folder, declare_no_aux, is_aux, model_named_in

from . import aux_file, ranges
from .instance import Options

log = logging.getLogger("distbb")


def read(path: Path, options: Options) -> dict[str, Any]:
    if not is_aux(path):
        model, aux = path, _aux_of(path) if options.aux is None else Path(options.aux)
    elif options.aux is None:
        model, aux = _model_of(path), path
    else:
        raise distbb.InputError(f"{path}: is the follower's file already; with --set aux, name the model")
    text, fields = distbb.read_text(aux), reading.read(model, options.writer)
    known = {record["name"] for record in (*fields["variables"], *fields["rows"])}
    aux_file.mark(marks := aux_file.AuxFile(aux, text, known), fields)
    if not marks.is_interdiction:  # there the whole model is the follower's
        ranges.restore(marks, fields)
    return fields


def _aux_of(model: Path) -> Path:
    declare_no_aux(model)
    folder = Folder(model.parent)
    if len(found := folder.aux_files(model)) > 1:
        listed = f"{found[0].name}, {found[1].name}{', ...' * bool(found[2:])}"
        raise distbb.InputError(
            f"{model}: {len(found):,} aux files name it ({listed}); choose one with --set aux=FILE, "
            "or give --kind dantzig-wolfe for one level"
        )
    if (aux := found[0] if found else folder.beside(model, ".txt")) is None:
        raise distbb.InputError(
            f"{model}: no .aux file lies beside it, to say what is the follower's; name one with --set aux=FILE"
        )
    if aux != folder.beside(model, ".aux", ".txt"):
        log.info("Note: the follower of %s is read from %s, which names it.", model, aux.name)
    return aux


def _model_of(aux: Path) -> Path:
    if (model := Folder(aux.parent).model_of(aux)) is None:
        named = model_named_in(aux)
        wanted = "an .mps or .lp file of the same name" if named is None else f"its model, '{named:.100}'"
        raise distbb.InputError(f"{aux}: {wanted} should lie beside it")
    return model
