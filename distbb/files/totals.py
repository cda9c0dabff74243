"""Finds the row in which a spreadsheet sums its columns."""

import logging
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice, pairwise
from pathlib import Path

from ..errors import InputError

log = logging.getLogger("distbb")

_WORDS = (
    r"(?:grand |sub-? ?|zwischen)?(?:totals?|totale|totaal|totalt|totaux|sums?|summe|somme|suma|summa|soma|gesamt\w*"
    r"|insgesamt|razem|celkem|toplam|yhteensä|итого|всего|合计|合計|总计|總計|総計|합계|Σ|∑)"
)
_MENTION = re.compile(rf"(?i)(?<!\w){_WORDS}(?!\w)")
_ALONE = re.compile(rf"(?i){_WORDS} ?[:=]?")
_MOST_LABELS = 100  # each costs a pass over the table, and a sheet with subtotals shows that early


def label(cells: Sequence[str]) -> str | None:
    """The cell that calls a row a total, if one does."""
    if not _MENTION.search(" ".join(cells)):
        return None
    mentions = [cell.strip() for cell in cells if _MENTION.search(cell)]
    return next(filter(_ALONE.fullmatch, mentions), mentions[0]) if mentions else None


def ends_in_total(
    path: Path, places: Sequence[str], columns: Sequence[Sequence[float]], labels: Mapping[int, str]
) -> bool:
    """Whether to leave out the last row. `columns` have NaN for what is no number, and `labels` are by row.

    It takes a label and sums together, since numbers can add up by chance and a job may be called anything.
    """
    last = len(places) - 1
    if last < 1:
        return False
    counts = Counter(labels.values())
    # A text that most rows have, such as a unit of "total hours", sets none apart.
    labels = {row: text for row, text in labels.items() if 2 * counts[text] <= len(places)}
    if (row := _inner_total(columns, labels, last)) is not None:
        raise InputError(f"{path}: {places[row]}: '{labels[row]:.100}' sums other rows; delete this row")
    name, above = labels.get(last), range(last)
    is_plain = name is not None and _ALONE.fullmatch(name) is not None and counts[name] == 1
    if name is not None and (any(_sums(columns, last, above)) if is_plain else _most_add_up(columns, last, above)):
        log.warning("Note: %s: %s: '%.100s' sums the rows above it, and is left out.", path, places[last], name)
        return True
    if is_plain:
        raise InputError(
            f"{path}: {places[last]}: the row is called '{name}', but does not sum the rows above it; "
            "delete it, or rename it if it is data"
        )
    if any(_sums(columns, last, above)) if name else last > 1 and _most_add_up(columns, last, above):
        remark = "the last row sums the rows above it, and is read as data; if it is a total, delete it"
        log.warning("Warning: %s: %s: %s.", path, places[last], remark)
    return False


def _inner_total(columns: Sequence[Sequence[float]], labels: Mapping[int, str], last: int) -> int | None:
    """A labelled row before the last that sums its group, all rows above it or, at the top, all the rest."""
    for previous, row in pairwise([-1, *islice(labels, _MOST_LABELS)]):
        spans = (range(previous + 1, row), range(row)) if row else (range(1, last + 1),)
        fewest = 1 if _ALONE.fullmatch(labels[row]) else 2
        if row != last and any(len(span) >= fewest and _most_add_up(columns, row, span) for span in spans):
            return row
    return None


def _most_add_up(columns: Sequence[Sequence[float]], row: int, others: range) -> bool:
    """Not all need to, as nobody sums due dates."""
    sums = _sums(columns, row, others)
    return any(sums) and 2 * sum(sums) >= len(sums)


def _sums(columns: Sequence[Sequence[float]], row: int, others: range) -> list[bool]:
    """For each column that has a number other than 0 in `row`, whether that is the sum of the `others`."""
    filled = (column for column in columns if column[row] and not math.isnan(column[row]))
    return [_is_sum(column[row], column[others.start : others.stop]) for column in filled]


def _is_sum(total: float, terms: Sequence[float]) -> bool:
    """A sheet saves its numbers as it shows them, but has summed them unrounded."""
    if not (miss := abs(sum(terms) - total)) <= 0.01 * abs(total):
        return False
    digits = next((digits for digits in range(7) if all(round(term, digits) == term for term in terms)), 7)
    return miss <= 1e-9 * abs(total) + 10.0**-digits * math.sqrt(len(terms) + 1) / 2
