"""A batch's rows as CSV and as Parquet, written a few at a time."""

import codecs
import itertools
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..files.table_writing import csv_lines
from .journal import Row

CSV, PARQUET = "table.csv", "table.parquet"
_REAL, _TEXT = pa.float64(), pa.string()
_OUTCOME = {
    "status": _TEXT,
    "objective": _REAL,
    "bound": _REAL,
    "gap": _REAL,
    "nodes": pa.int64(),
    "seconds": _REAL,
    "error": _TEXT,
    "solution": _TEXT,
}
_AT_ONCE = 1000


def as_text(value: Any) -> str:
    return value.encode(errors="replace").decode() if isinstance(value, str) else json.dumps(value)


def write_tables(folder: Path, vary: dict[str, list[Any]], rows: Iterable[Row]) -> None:
    taken = "file", *_OUTCOME
    varied = {key + "_setting" * (key in taken): _type_of(values) for key, values in vary.items()}
    schema = pa.schema({"file": _TEXT, **varied, **_OUTCOME})
    drafts = {name: folder / f".{name}.tmp" for name in (CSV, PARQUET)}
    is_ascii, paths = True, {schema.names.index("file"), schema.names.index("solution")}
    with drafts[CSV].open("wb") as text, drafts[PARQUET].open("wb") as file, pq.ParquetWriter(file, schema) as parquet:
        for number, chunk in enumerate(_chunks(rows)):
            cells = [[row["file"], *map(row["varied"].get, vary), *map(row.get, _OUTCOME)] for row in chunk]
            typed = [[_cell(*pair) for pair in zip(line, schema.types, strict=True)] for line in cells]
            parquet.write_table(
                pa.Table.from_pylist([dict(zip(schema.names, line, strict=True)) for line in typed], schema)
            )
            text.write(lines := csv_lines([schema.names] * (number == 0) + typed, paths).encode())
            is_ascii &= lines.isascii()
    if not is_ascii:  # without the mark, Excel takes UTF-8 for a Windows code page
        drafts[CSV].write_bytes(codecs.BOM_UTF8 + drafts[CSV].read_bytes())
    for name, draft in drafts.items():
        draft.replace(folder / name)


def _chunks(rows: Iterable[Row]) -> Iterator[list[Row]]:
    """At least one, for the header."""
    rest = iter(rows)
    yield list(itertools.islice(rest, _AT_ONCE))
    while chunk := list(itertools.islice(rest, _AT_ONCE)):
        yield chunk


def _cell(value: Any, column: pa.DataType) -> Any:
    return as_text(value) if column == _TEXT and value is not None else value


def _type_of(values: list[Any]) -> pa.DataType:
    types = {type(value) for value in values}
    if types <= {int, float} and all(abs(value) < 2**53 for value in values):
        return _REAL if float in types else pa.int64()
    return pa.bool_() if types == {bool} else _TEXT
