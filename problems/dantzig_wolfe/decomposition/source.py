"""Chooses where a model's blocks come from, and the reader for that."""

import logging
from pathlib import Path
from typing import Any

import distbb

from ..._models.neighbours import beside
from . import block_file, dec_file

log = logging.getLogger("distbb")

AUTO = "auto"
_SUFFIXES = ".dec", ".blk", ".block"


def mark(model: Path, fields: dict[str, Any], choice: str | None) -> None:
    """`choice` is a file, `AUTO`, or None for the file beside the model and detection if there is none."""
    path = beside(model, *_SUFFIXES) if choice is None else None if choice == AUTO else Path(choice)
    if path is None:
        from .detection import mark_detected

        log.info("%s: %s", model.name, mark_detected(fields))
        return
    text = distbb.read_text(path)
    if not path.name.lower().removesuffix(".gz").endswith(_SUFFIXES[1:]):
        dec_file.read(path, text, fields)
    elif dec_file.has_keyword(text, fields):
        dec_file.read(path, text, fields, may_list_variables=True)
    else:
        block_file.read(path, text, fields)
