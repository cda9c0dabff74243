"""Reads JSON objects, with errors that name the line, and writes any value as strict JSON."""

import dataclasses
import json
import math
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError

MAX_NESTING = 32
LARGE = 1 << 22
"""A text of more characters is measured before it is parsed, since parsing can take thirty times its size."""

_LEVELS = 200  # that are written: Python's own JSON reader stops at a few times this
_TOO_DEEP = "<nested too deeply>"
_NO_OBJECT = "should hold a JSON object, which starts with '{'"
_KEY = re.compile(r'"(\w+)"\s*$')
_TEXT = re.compile(r':\s*"([^"]*)"')


@dataclasses.dataclass(slots=True)
class Extent:
    """The size of a field's value. An empty list counts as one entry."""

    text: str | None
    """The value, if it is a short text."""
    entries: int = 1
    values: int = 1
    """The numbers and texts in it, at any depth."""


def plain_number(text: str) -> float:
    """An int if the number is whole, so that 12.0 serves where a field takes nothing but whole numbers."""
    number = float(text)
    return int(number) if number.is_integer() and abs(number) <= 2**53 else number


def measure_object(text: str, path: Path) -> dict[str, Extent]:
    """The size of each of an object's fields, from its commas and brackets. It does not check the syntax."""
    import numpy as np

    if not re.match(r"\s*\{", text):
        raise InputError(f"{path}: {_NO_OBJECT}")
    text = text.replace("\\\\", "__").replace('\\"', "__")  # now each quotation mark opens or closes a text
    steps = np.zeros(256, np.int8)
    steps[list(b"[{")], steps[list(b"]}")] = 1, -1
    extents: dict[str, Extent] = {}
    extent, is_quoted, depth = Extent(None), False, 0
    for start in range(0, len(text), LARGE):
        codes = np.frombuffer(text[start : start + LARGE].encode("ascii", errors="replace"), np.uint8)
        quoted = np.logical_xor.accumulate(codes == ord('"')) ^ is_quoted
        codes = codes * ~quoted
        depths = np.cumsum(steps[codes], dtype=np.int32) + depth
        commas = depths * (codes == ord(","))
        colons = np.flatnonzero((codes == ord(":")) & (depths == 1)).tolist()
        for begin, end in zip([0, *colons], [*colons, None], strict=True):
            extent.entries += int(np.count_nonzero(commas[begin:end] == 2))
            extent.values += int(np.count_nonzero(commas[begin:end] >= 2))
            if end is not None:
                colon = start + end
                key, value = _KEY.search(text, max(0, colon - 200), colon), _TEXT.match(text, colon, colon + 200)
                extents[key[1] if key else ""] = extent = Extent(value[1] if value else None)
        is_quoted, depth = bool(quoted[-1]), int(depths[-1])
    return extents


def parse_object(text: str, path: Path) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if len(fields) < len(pairs):
            name = Counter(name for name, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: {name}: the field is given twice")
        return fields

    too_deep = InputError(f"{path}: the JSON is nested deeper than the limit of {MAX_NESTING} levels")
    try:
        document = json.loads(text, object_pairs_hook=without_repeats, parse_float=plain_number)
    except json.JSONDecodeError as error:
        ends_early = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the file is truncated" if ends_early else error.msg.lower()
        raise InputError(f"{path}: line {error.lineno}, column {error.colno}: not valid JSON: {cause}") from None
    except RecursionError:
        raise too_deep from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{path}: a number has too many digits") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: {_NO_OBJECT}")
    level: list[Any] = [document]
    for _ in range(MAX_NESTING):
        inner = (item for outer in level for item in (outer.values() if type(outer) is dict else outer))
        if not (level := [item for item in inner if type(item) in (dict, list)]):
            return document
    raise too_deep


def to_json(value: Any) -> str:
    return json.dumps(_plain(value, _LEVELS), allow_nan=False)


def _plain(value: Any, levels: int) -> Any:
    """Infinities and NaN become null; an object that JSON has no form for becomes its `repr`."""
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if not levels:
        return _TOO_DEEP
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: _plain(getattr(value, field.name), levels - 1) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): _plain(item, levels - 1) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        with suppress(TypeError):
            value = sorted(value)
    if isinstance(value, list | tuple | set | frozenset | range):
        return [_plain(item, levels - 1) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist(), levels - 1)
    try:
        return repr(value)
    except RecursionError:
        return _TOO_DEEP
