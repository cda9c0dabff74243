"""Numeric columns from a CSV or Parquet table, as spreadsheets and people save it."""

import csv
import io
import math
import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from pathlib import Path

from ..errors import InputError, suggest
from . import totals
from .json_file import plain_number
from .text import MAX_BYTES, read_bytes, read_text, suffix

SUFFIXES = (".csv", ".tsv", ".parquet")
MAX_ROWS = 1_000_000

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

Cells = dict[str, list[tuple[str, str]]]
"""For each column, each cell's place and text."""
Labels = dict[int, str]
"""By row, the cell that calls it a total."""


def read_columns(path: Path, required: Sequence[str], optional: Sequence[str]) -> dict[str, list[float]]:
    """The required columns and whichever optional ones are there. Other columns are ignored."""
    if suffix(path) == ".parquet":
        (cells, labels), delimiter = _parquet_cells(path, required, optional), ","
    else:
        cells, labels, delimiter = _csv_cells(path, required, optional)
    if not cells[required[0]]:
        raise InputError(f"{path}: the table has a header but no rows")
    mark = _decimal_mark(path, cells, delimiter)
    # A total may have empty cells, or its label, where the data has numbers.
    columns = {name: [_number(path, name, *cell, mark) for cell in column[:-1]] for name, column in cells.items()}
    whole = [[*columns[name], _number_or_nan(column[-1][1], mark)] for name, column in cells.items()]
    if not totals.ends_in_total(path, [place for place, _ in cells[required[0]]], whole, labels):
        for name, column in cells.items():
            columns[name].append(_number(path, name, *column[-1], mark))
    return columns


def _plain_name(header: str) -> str:
    return re.sub(r"[\s_-]+", "_", header.strip().lower())


def _locate(
    path: Path, place: str, header: Sequence[str], required: Sequence[str], optional: Sequence[str]
) -> dict[str, int]:
    names = [_plain_name(cell) for cell in header]
    for name in required:
        if name not in names:
            found = ", ".join(f"'{cell.strip()}'" for cell in header[:12])
            raise InputError(f"{path}: {place}: there is no column '{name}'; the header has {found:.200}")
    for name in (*required, *optional):
        if names.count(name) > 1:
            raise InputError(f"{path}: {place}: the column '{name}' appears twice")
    missing = [name for name in optional if name not in names]
    for name in set(names) - {*required, *optional}:
        if any(_is_misspelling(name, other) for other in missing):
            raise InputError(f"{path}: {place}: unknown column '{name}'; {suggest(name, missing)}")
    return {name: names.index(name) for name in (*required, *optional) if name in names}


def _is_misspelling(name: str, valid: str) -> bool:
    """Extra columns are ignored, so a slip in an optional one would silently change the instance."""
    return len(name) < 100 and SequenceMatcher(None, name, valid).ratio() >= 0.9


def _csv_cells(path: Path, required: Sequence[str], optional: Sequence[str]) -> tuple[Cells, Labels, str]:
    text = read_text(path)
    delimiter, header_line = _find_header(text, required)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    cells: Cells = {}
    labels: Labels = {}
    try:
        header = next((row for row in reader if reader.line_num >= header_line), [])
        positions = _locate(path, f"line {header_line}", header, required, optional)
        cells = {name: [] for name in positions}
        for count, row in enumerate(row for row in reader if any(cell.strip() for cell in row)):
            place = f"line {reader.line_num}"
            if count == MAX_ROWS:
                raise InputError(f"{path}: the table has more than the limit of {MAX_ROWS:,} rows")
            if any(cell.strip() for cell in row[len(header) :]):
                raise InputError(f"{path}: {place}: has {len(row)} cells, but the header has {len(header)}")
            if label := totals.label(row):
                labels[count] = label
            for name, position in positions.items():
                cells[name].append((place, row[position].strip() if position < len(row) else ""))
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}") from None
    return cells, labels, delimiter


def _find_header(text: str, required: Sequence[str]) -> tuple[str, int]:
    """The delimiter and line that name most of the required columns: a title may stand above the header."""
    lines = text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN]

    def fit(candidate: tuple[str, int]) -> tuple[int, bool, int, int]:
        delimiter, line = candidate
        names = [_plain_name(cell.strip().strip('"')) for cell in lines[line - 1][:100_000].split(delimiter)]
        return len(set(required) & set(names)), any(names), -line, len(names)

    return max(((delimiter, line + 1) for delimiter in _DELIMITERS for line in range(len(lines))), key=fit)


def _parquet_cells(path: Path, required: Sequence[str], optional: Sequence[str]) -> tuple[Cells, Labels]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data := read_bytes(path)))
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        if file.metadata.num_rows > MAX_ROWS or sum(group.total_byte_size for group in groups) > MAX_BYTES:
            raise InputError(f"{path}: the table is past the limit of {MAX_ROWS:,} rows or {MAX_BYTES >> 20} MiB")
        header = file.schema_arrow.names
        positions = _locate(path, "schema", header, required, optional)
        table = file.read([header[position] for position in positions.values()])
        columns = {name: table[header[position]].to_pylist() for name, position in positions.items()}
        rows = [row for row, some in enumerate(zip(*columns.values(), strict=True)) if any(c is not None for c in some)]
        label = totals.label(_parquet_texts(data, rows[-1])) if rows else None
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path}: not a readable Parquet file: {error}") from None
    cells = {
        name: [(f"row {row + 1}", "" if column[row] is None else str(column[row]).strip()) for row in rows]
        for name, column in columns.items()
    }
    return cells, {len(rows) - 1: label} if label else {}


def _parquet_texts(data: bytes, row: int) -> list[str]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = pq.read_metadata(pa.BufferReader(data)).schema
    names = [column.path for column in schema if column.logical_type.type == "STRING" and column.path == column.name]
    # As dictionaries, or one long text that is repeated in each row could fill the memory.
    table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=names).read(names)
    return [text for column in table.columns if isinstance(text := column[row].as_py(), str)]


def _decimal_mark(path: Path, cells: Cells, delimiter: str) -> str:
    """The table's decimal mark. `1,234` alone could be either 1.234 or 1234, and is refused."""
    marked = [(name, *cell) for name, column in cells.items() for cell in column if {",", "."} & set(cell[1])]
    for _, _, text in marked:
        if not _MAYBE_GROUPED.fullmatch(text) and _NUMBER.fullmatch(text.replace(",", ".")):
            return "," if "," in text else "."
    for name, place, text in marked:
        # Where semicolons separate the cells, a point usually groups thousands.
        if _MAYBE_GROUPED.fullmatch(text) and ("," in text or delimiter == ";"):
            raise InputError(
                f"{path}: {place}, column {name}: '{text}' may have a decimal mark or a thousands separator; "
                "save numbers without thousands separators, and with a decimal point in a comma-separated file"
            )
    return "."


def _number(path: Path, name: str, place: str, text: str, mark: str) -> float:
    where = f"{path}: {place}, column {name}"
    if not text:
        raise InputError(f"{where}: the cell is empty")
    if ("." if mark == "," else ",") in text and text.strip("+-0123456789.,") == "":
        raise InputError(f"{where}: '{text}' has a thousands separator, or a decimal mark other than '{mark}'")
    if not math.isfinite(number := _number_or_nan(text, mark)):
        raise InputError(f"{where}: {text!r:.40} is not a finite number")
    return number


def _number_or_nan(text: str, mark: str) -> float:
    plain = text.replace(mark, ".").replace("−", "-")
    return plain_number(plain) if _NUMBER.fullmatch(plain) else math.nan
