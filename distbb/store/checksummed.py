"""JSON files that carry their own checksum."""

import hashlib
import json
from pathlib import Path
from typing import Any

from ..files.json_file import to_json
from ..files.writing import write_atomically


class Damaged(Exception):
    """A stored file is missing, or is not what was written. The message names it."""


def write_checksummed(path: Path, content: Any, *, durable: bool = True) -> None:
    document = json.loads(to_json(content))
    write_atomically(path, json.dumps({**document, "checksum": _checksum(document)}).encode() + b"\n", durable=durable)


def read_unchecked(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise Damaged(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError):
        raise Damaged(f"{path}: is damaged: it is not valid JSON") from None
    if not isinstance(document, dict):
        raise Damaged(f"{path}: is damaged: it is not a JSON object")
    return document


def read_checksummed(path: Path) -> dict[str, Any]:
    document = read_unchecked(path)
    if document.pop("checksum", None) != _checksum(document):
        raise Damaged(f"{path}: is damaged or was edited: its checksum does not match")
    return document


def _checksum(document: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
