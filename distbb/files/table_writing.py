"""A table as CSV, as Parquet and as text."""

import csv
import io
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

Table = Mapping[str, Sequence[Any]]
"""Columns of equal length, by name. A cell is a number, a text or None."""

_SHOWN_ROWS = 120
_PATH = re.compile(r"\.{0,2}/.*|\w.*(\.[A-Za-z]{2,}|/[A-Za-z].*)")  # no spreadsheet takes one for anything else


def to_csv(table: Table) -> bytes:
    text = csv_lines([table, *zip(*table.values(), strict=True)])
    # Without the mark, Excel takes UTF-8 for a Windows code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace")


def csv_lines(rows: Iterable[Iterable[Any]], paths: Container[int] = ()) -> str:
    """`paths` are the positions of columns that hold files' names, which a program may want to open as they are."""
    text = io.StringIO()
    csv.writer(text).writerows((_escaped(cell, at in paths) for at, cell in enumerate(row)) for row in rows)
    return text.getvalue()


def to_parquet(table: Table) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    sink = io.BytesIO()
    pq.write_table(pa.table(dict(table)), sink)
    return sink.getvalue()


def to_text(table: Table) -> str:
    columns = [[name, *map(_shown, cells[:_SHOWN_ROWS])] for name, cells in table.items()]
    widths = [max(map(len, column)) for column in columns]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in zip(*columns, strict=True)]
    hidden = max(map(len, table.values())) - _SHOWN_ROWS
    return "\n".join([*lines, f"and {hidden:,} more rows; -o saves them all"] if hidden > 0 else lines)


def _escaped(cell: Any, is_path: bool) -> Any:
    """An apostrophe keeps a spreadsheet from taking a text for a formula, a number or a truth value."""
    if isinstance(cell, str) and cell and (not cell[0].isalpha() or cell.upper() in ("TRUE", "FALSE")):
        return cell if is_path and _PATH.fullmatch(cell) else f"'{cell}"
    return cell


def _shown(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.2f}".rstrip("0").rstrip(".") if abs(cell) >= 0.1 else f"{round(cell, 9) + 0.0:.2g}"
    return "" if cell is None else str(cell)
