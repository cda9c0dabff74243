"""Reads an MPS or LP file.

The parsers are distbb's own, because SCIP's and HiGHS's skip lines that they do not understand, and drop small
coefficients, without a word.
"""

import re
from pathlib import Path
from typing import Any

from ...files.text import read_text, suffix
from . import lp_file, mps_file


def read(path: Path) -> dict[str, Any]:
    """The model's `sense`, `offset`, `variables` and `rows`, the last two in the file's order.

    A variable has `name`, `cost`, `lower`, `upper` and `integer`. A row has `name`, `variables`, `coefficients`,
    `lower` and `upper`; it may list a variable twice, and then the terms add up. None stands for no limit.
    """
    text, ending = read_text(path), suffix(path)
    is_mps = ending == ".mps" or (ending != ".lp" and re.search(r"(?m)^ROWS\b", text) is not None)
    return (mps_file.parse if is_mps else lp_file.parse)(path, text.split("\n")).finish()
