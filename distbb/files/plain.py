"""Any value as strict JSON."""

import dataclasses
import json
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

_LEVELS = 200  # Python's own JSON reader stops at a few times this
_TOO_DEEP = "<nested too deeply>"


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
