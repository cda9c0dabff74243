"""What a job tells its clients. Ray has no route for files, so messages are marked lines in the job's log."""

import base64
import json
import sys
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

REQUEST_VARIABLE = "DISTBB_JOB"
"""Holds what the job is to do as JSON, so that none of the user's text passes through a shell."""

_MARK = "distbb-message "
_LINE = 8000  # Ray's log readers expect lines of modest length


def send(topic: str, content: Any) -> None:
    text = base64.b64encode(zlib.compress(json.dumps([topic, content]).encode())).decode() + "."
    for start in range(0, len(text), _LINE):
        print(f"{_MARK}{text[start : start + _LINE]}\n", end="", file=sys.stderr, flush=True)


def receive(lines: Iterable[str]) -> Iterator[tuple[str, Any]]:
    """Each message's topic and content. All other lines have the topic "log"."""
    pieces = []
    for line in lines:
        before, marked, piece = line.rstrip().partition(_MARK)
        if before:
            yield "log", before
        if marked:
            pieces.append(piece)
        if marked and piece.endswith("."):
            text, pieces = "".join(pieces), []
            try:
                topic, content = json.loads(zlib.decompress(base64.b64decode(text[:-1])))
            except (ValueError, zlib.error):
                continue
            yield topic, content
