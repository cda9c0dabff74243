"""The `.dec` format of GCG and SCIP, whose blocks list rows, and GCG's `.blk`, whose blocks list variables."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import distbb
from distbb.milp.files import names

from ..instance import Instance
from .marking import Marker

_SPELLINGS = {
    "PRESOLVED": "PRESOLVED",
    "INCOMPLETE": "INCOMPLETE CONSDEFAULTMASTER",  # either way, the rows that are not listed go to the master
    "NBLOCKS": "NBLOCKS",
    "BLOCK": "BLOCK BLOCKCONS BLOCKCONSS",
    "MASTERCONSS": "MASTERCONSS MASTERCONS",
    "BLOCKVARS": "BLOCKVARS BLOCKVAR",
    "MASTERVARS": "MASTERVARS MASTERVAR STATICVARS STATICVAR LINKINGVARS LINKINGVAR",
}
_KEYWORDS = {spelling: keyword for keyword, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_HOW_TO_WRITE = """Write one that lists each block's rows by name; all other rows go to the master:

    NBLOCKS 2
    BLOCK 1
    capacity_1
    BLOCK 2
    capacity_2

Or name another file with --set decomposition=FILE, or have the blocks found with --set decomposition=auto."""


def has_keyword(text: str, fields: dict[str, Any]) -> bool:
    found = re.findall(r"(?i)(?<!\S)N?BLOCKS?(?!\S)", re.sub(r"(?m)(\\|(?<!\S)#).*", "", text))
    return bool(set(found) - {row["name"] for row in fields["rows"]})


def read(path: Path, text: str, fields: dict[str, Any], may_list_variables: bool = False) -> None:
    marker = Marker(path, fields)
    lists_variables = may_list_variables and not _lists_rows(marker, text)
    listed: dict[str, set[int]] = {}
    for keyword, block, word in _entries(marker, text, may_end=lists_variables):
        if keyword == "BLOCK" and lists_variables:
            assert block is not None
            for name in marker.place_variable(word, block):
                listed.setdefault(name, set()).add(block)
        elif keyword in ("BLOCK", "MASTERCONSS"):
            marker.place_named_row(word, block)
        else:
            marker.place_variable(word, block)
    if lists_variables:
        _follow_variables(marker, [listed.get(name, set()) for name in marker.variables])
    marker.note_matches()


def _lists_rows(marker: Marker, text: str) -> bool:
    """Whether this is the `.dec` format under another name."""
    words = [word for keyword, _, word in _entries(marker, text, may_end=True) if keyword == "BLOCK"]
    rows = marker.row_numbers
    are_rows = all(word in rows or names.written_rows(word, rows) for word in words)
    return are_rows and not all(word in marker.variables for word in words)


def _entries(marker: Marker, text: str, may_end: bool) -> Iterator[tuple[str, int | None, str]]:
    """Each name, after its section and that section's block."""
    keyword, block, declared = None, None, None
    words = marker.words(text)
    for word in words:
        is_name = keyword is not None and word != word.upper() and marker.is_name(word)
        if may_end and keyword and word.upper() == "END" and not marker.is_name(word):
            break
        if word.upper() in _KEYWORDS and not is_name:
            keyword, block = _KEYWORDS[word.upper()], None
            if keyword == "NBLOCKS":
                declared = _number(marker, word, words), marker.line
            elif keyword in ("BLOCK", "BLOCKVARS"):
                block = marker.block(_number(marker, word, words))
            elif keyword in ("PRESOLVED", "INCOMPLETE"):
                if (flag := _number(marker, word, words)) > 1:
                    marker.fail(f"{word} should be followed by 0 or 1, not {flag}")
                marker.is_presolved |= keyword == "PRESOLVED" and flag == 1
        elif keyword in ("BLOCK", "MASTERCONSS", "BLOCKVARS", "MASTERVARS"):
            yield keyword, block, word
        elif keyword is not None:
            marker.fail(f"expected a keyword, such as BLOCK, but found '{word:.100}'")
    if keyword is None:
        marker.fail(f"there is no keyword, so this is no decomposition. {_HOW_TO_WRITE}")
    if declared is not None and declared[0] != marker.block_count:
        marker.line = declared[1]
        marker.fail(f"NBLOCKS is {declared[0]}, but the file has {marker.block_count} blocks")


def _number(marker: Marker, keyword: str, words: Iterator[str]) -> int:
    word = next(words, None)
    if word is None or not re.fullmatch(r"[0-9]{1,9}(\.0*)?", word):
        marker.fail(f"{keyword} should be followed by a whole number, not {repr(word[:100]) if word else 'the end'}")
    return int(float(word))


def _follow_variables(marker: Marker, blocks: list[set[int]]) -> None:
    """A row joins a block if all its variables are listed there, and one of them nowhere else."""
    for number, row in enumerate(marker.rows):
        held = [blocks[variable] for variable in row["variables"]]
        own = next((each for each in held if len(each) == 1), None)
        if own is not None and number not in marker.placed and all(own <= each for each in held):
            (row["block"],) = own


def write(instance: Instance) -> str:
    rows: dict[int | None, list[str]] = defaultdict(list)
    held: dict[int, list[str]] = defaultdict(list)
    counts = Counter(row.name for row in instance.rows)
    for row in instance.rows:
        if counts[row.name] == 1 and _is_word(row.name):
            rows[row.block].append(row.name)
        elif row.block is not None:  # a row of the master need not be listed
            raise _unwritable("row", row.name)
    shared = [variable.name for variable in instance.variables if variable.shared]
    for variable in instance.variables:
        if (variable.shared or variable.block is not None) and not _is_word(variable.name):
            raise _unwritable("variable", variable.name)
        if variable.block is not None:
            held[variable.block].append(variable.name)
    blocks = sorted(block for block in {*rows, *held} if block is not None)
    lines = ["PRESOLVED", "0", "NBLOCKS", str(len(blocks))]
    for label, block in enumerate(blocks, 1):
        lines += [f"BLOCK {label}", *rows[block]]
    lines += ["MASTERCONSS", *rows[None]]
    for label, block in enumerate(blocks, 1):
        lines += [f"BLOCKVARS {label}", *held[block]] if held[block] else []
    return "\n".join([*lines, *(["LINKINGVARS", *shared] if shared else []), ""])


def _is_word(name: str) -> bool:
    return name.split() == [name] and "\\" not in name and name not in _KEYWORDS


def _unwritable(what: str, name: str) -> distbb.InputError:
    return distbb.InputError(
        f"a .dec file cannot name the {what} '{name:.100}': a name must be unique, one word, and no keyword. "
        "With -o FILE.block, rows are written by number"
    )
