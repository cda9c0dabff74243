"""Reads an MPS or LP file.

The parsers are distbb's own, because SCIP's and HiGHS's skip lines that they do not understand, and drop small
coefficients, without a word.
"""

import re
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files.text import read_text, suffix
from . import lp_file, mps_file, names
from .writers import WriterName, escapes_names, writer_of


def read(path: Path, writer_name: WriterName | None = None) -> dict[str, Any]:
    """The model's `sense`, `offset`, `variables` and `rows`, the last two in the file's order.

    A variable has `name`, `cost`, `lower`, `upper` and `integer`. A row has `name`, `variables`, `coefficients`,
    `lower` and `upper`; it may list a variable twice, and then the terms add up. None stands for no limit.
    `writer_name` is the program whose habits to follow, if not the one that the file shows.
    """
    text, ending = read_text(path), suffix(path)
    is_mps = ending == ".mps" or (ending != ".lp" and re.search(r"(?m)^ROWS\b", text) is not None)
    parse, writer = mps_file.parse if is_mps else lp_file.parse, writer_of(text, writer_name)
    try:
        draft = parse(path, text.split("\n"), writer)
    except InputError:
        if (joined := names.join_indices(text)) is None:
            raise
        draft = parse(path, joined.split("\n"), writer)
    if escapes_names(text):
        names.unescape_all(draft.variables)
        names.unescape_all(draft.rows)
    return draft.finish()
