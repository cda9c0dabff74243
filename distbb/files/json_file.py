"""JSON objects, with errors that name the line."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from ..errors import InputError

MAX_NESTING = 32


def plain_number(text: str) -> float:
    """An int if the number is whole, so that 12.0 serves where a field takes nothing but whole numbers."""
    number = float(text)
    return int(number) if number.is_integer() and abs(number) <= 2**53 else number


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
        raise InputError(f"{path}: should hold a JSON object, which starts with '{{'")
    level: list[Any] = [document]
    for _ in range(MAX_NESTING):
        inner = (item for outer in level for item in (outer.values() if type(outer) is dict else outer))
        if not (level := [item for item in inner if type(item) in (dict, list)]):
            return document
    raise too_deep
