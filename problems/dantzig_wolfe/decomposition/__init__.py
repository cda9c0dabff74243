"""Gives a model's rows and variables their blocks: from a file, or by detection."""

import logging
from pathlib import Path
from typing import Any

import distbb
from distbb.milp.files.neighbours import DECOMPOSITIONS, Folder, suffix

from . import block_file, dec_file

log = logging.getLogger("distbb")

AUTO = "auto"


def mark(model: Path, fields: dict[str, Any], choice: str | None) -> None:
    """`choice` is a file, `AUTO`, or None for the file beside the model and detection if there is none."""
    path = None if choice is None or choice == AUTO else Path(choice)
    if choice is None:
        path = Folder(model.parent).beside(model, *DECOMPOSITIONS)
    if path is None:
        from .detection import mark_detected

        log.info("%s: %s", model.name, mark_detected(fields))
        return
    text = distbb.read_text(path)
    if suffix(path) not in (".blk", ".block"):
        dec_file.read(path, text, fields)
    elif dec_file.has_keyword(text, fields):
        dec_file.read(path, text, fields, may_list_variables=True)
    else:
        block_file.read(path, text, fields)
