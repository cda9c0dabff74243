"""Dip's `.block` format: rows by number or by name, as pairs with a block's label or as counted lists."""

import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from ..instance import Instance
from .marking import Marker

_WHOLE = re.compile(r"[+-]?[0-9]{1,18}")


class _Word(NamedTuple):
    text: str
    line: int


def read(path: Path, text: str, fields: dict[str, Any]) -> None:
    marker = Marker(path, fields)
    words = [_Word(word, marker.line) for word in marker.words(text)]
    if not words:
        marker.fail("the file lists no rows; each line should hold a block's label and a row's number or name")
    if set(Counter(word.line for word in words).values()) == {2}:
        pairs = zip(words[::2], words[1::2], strict=True)
        entries = [(_whole(marker, label, "a block's label"), row) for label, row in pairs]
    else:
        entries = _counted(marker, words)
    # Rows may have numbers for names. These are meant only where counting cannot be.
    by_name = all(row.text in marker.row_numbers for _, row in entries) and not all(
        _WHOLE.fullmatch(row.text) and 0 <= int(row.text) < len(marker.rows) for _, row in entries
    )
    for label, row in entries:
        marker.line = row.line
        if by_name or not _WHOLE.fullmatch(row.text):
            marker.place_named_row(row.text, marker.block(label))
        elif 0 <= int(row.text) < len(marker.rows):
            marker.place_row(int(row.text), marker.block(label))
        else:
            marker.fail(f"there is no row {row.text}; the model's {len(marker.rows):,} rows are counted from 0")
    marker.note_matches()


def _counted(marker: Marker, words: list[_Word]) -> list[tuple[int, _Word]]:
    entries, at = [], 0
    while at < len(words):
        label = _whole(marker, words[at], "a block's label")
        if at + 1 == len(words):
            marker.fail(f"block {label} should be followed by its number of rows, not the end")
        count = _whole(marker, words[at + 1], f"the number of rows of block {label}")
        rows = words[at + 2 : at + 2 + count]
        if len(rows) != count:
            marker.fail(f"block {label} is said to have {count:,} rows, but {len(words) - at - 2:,} words follow")
        entries += [(label, row) for row in rows]
        at += 2 + count
    return entries


def _whole(marker: Marker, word: _Word, meaning: str) -> int:
    marker.line = word.line
    if not _WHOLE.fullmatch(word.text):
        marker.fail(f"{meaning} should be a whole number, not '{word.text:.100}'")
    return int(word.text)


def write(instance: Instance) -> str:
    """Dip's pairs, which need no names."""
    return "".join(f"{row.block} {number}\n" for number, row in enumerate(instance.rows) if row.block is not None)
