"""A batch's rows as CSV and as Parquet, written a few at a time."""

import codecs
import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..files.table_writing import csv_lines
from ..files.writing import encodable, open_atomically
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
    return encodable(value) if isinstance(value, str) else json.dumps(value)


def write_tables(folder: Path, vary: dict[str, list[Any]], rows: Iterable[Row]) -> None:
    taken = "file", *_OUTCOME
    varied = {key + "_setting" * (key in taken): _type_of(values) for key, values in vary.items()}
    schema = pa.schema({"file": _TEXT, **varied, **_OUTCOME})
    is_ascii, paths, rows = True, {schema.names.index("file"), schema.names.index("solution")}, iter(rows)
    with (
        open_atomically(folder / CSV, durable=False) as text,
        open_atomically(folder / PARQUET, durable=False) as file,
        pq.ParquetWriter(file, schema) as parquet,
    ):
        text.write(csv_lines([schema.names], paths).encode())
        while chunk := list(itertools.islice(rows, _AT_ONCE)):
            cells = [[row["file"], *map(row["varied"].get, vary), *map(row.get, _OUTCOME)] for row in chunk]
            typed = [list(map(_cell, line, schema.types)) for line in cells]
            parquet.write_table(pa.table(list(zip(*typed, strict=True)), schema=schema))
            text.write(lines := csv_lines(typed, paths).encode())
            is_ascii &= lines.isascii()
        if not (is_ascii and all(map(str.isascii, vary))):  # without the mark, Excel takes UTF-8 for a code page
            text.seek(0)
            content = text.read()
            text.seek(0)
            text.write(codecs.BOM_UTF8 + content)


def _cell(value: Any, column: pa.DataType) -> Any:
    return as_text(value) if column == _TEXT and value is not None else value


def _type_of(values: list[Any]) -> pa.DataType:
    types = {type(value) for value in values}
    if types <= {int, float} and all(abs(value) < 2**53 for value in values):
        return _REAL if float in types else pa.int64()
    return pa.bool_() if types == {bool} else _TEXT
