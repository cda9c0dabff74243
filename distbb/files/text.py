"""Bytes and text from a file as people really save it: packed, in UTF-16, with a byte-order mark or CRLF."""

import io
import lzma
import zlib
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import IO

from ..errors import InputError
from .inputs import declare

MAX_BYTES = 1 << 28
PACKINGS = {
    ".gz": (b"\x1f\x8b",),
    ".bz2": tuple(b"BZh%d%s" % (level, start) for level in range(1, 10) for start in (b"1AY&SY", b"\x17rE8P\x90")),
    ".xz": (b"\xfd7zXZ\0",),
}
"""The endings of packed files, and how such a file starts. The start decides, since browsers unpack and keep a name."""

_CHUNK = 1 << 22
_START = 1 << 14
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ENCODINGS = "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"


def unpacked(path: Path) -> Path:
    """The path without the ending of a packed file."""
    return path.with_suffix("") if path.suffix.lower() in PACKINGS else path


def suffix(path: Path) -> str:
    """The extension in lower case, looking through the ending of a packed file."""
    return unpacked(path).suffix.lower()


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is packed."""
    too_large = InputError(f"{path}: the file is larger than the limit of {MAX_BYTES >> 20} MiB, unpacked")
    content = io.BytesIO()
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_large
        declare(path)
        for chunk in _chunks(path, _CHUNK):
            if content.tell() + len(chunk) > MAX_BYTES:
                raise too_large
            content.write(chunk)
    except FileNotFoundError:
        declare(path)  # the caller may do without it, until it is there
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not content.tell():
        raise InputError(f"{path}: the file is empty")
    return content.getvalue()


def read_text(path: str | PathLike[str]) -> str:
    """The file's text with `\\n` line ends. Raises `InputError` if it is missing, empty or not text."""
    data = read_bytes(Path(path))
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path}: is a workbook or an archive; save the sheet as CSV, or unpack the file")
    if "\0" in (text := _decode(data)):
        raise InputError(f"{path}: not a text file")
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    return text


def peek(path: Path, size: int = _START) -> str:
    """The text of the first `size` bytes, to see what a file is; empty if it cannot be read. It declares nothing."""
    try:
        return _decode(next(_chunks(path, size), b"")) if path.is_file() else ""
    except (InputError, OSError):
        return ""


def packed(data: bytes, path: Path) -> bytes:
    """The content for a file of this name: packed if its ending asks for that."""
    if path == unpacked(path):
        return data
    from smart_open.compression import compression_wrapper

    content = io.BytesIO()
    with compression_wrapper(content, "wb", path.suffix.lower()) as stream:
        stream.write(data)
    return content.getvalue()


def _chunks(path: Path, size: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        stream: IO[bytes] = file
        start = file.peek(16)
        if packing := next((ending for ending, starts in PACKINGS.items() if start.startswith(starts)), None):
            from smart_open.compression import compression_wrapper  # slow to load, so only for a packed file

            stream = compression_wrapper(file, "rb", packing)
        try:
            while chunk := stream.read(size):
                yield chunk
        except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
            if isinstance(error, OSError) and error.errno is not None:  # the disk's, and not the data's
                raise
            raise InputError(f"{path}: the packed data is truncated or damaged ({error})") from None


def _decode(data: bytes) -> str:
    from chardet import detect  # slow to load

    encoding = detect(data, include_encodings=_ENCODINGS, max_bytes=MAX_BYTES)["encoding"]
    text = data.decode(encoding or "utf-8", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").removesuffix("\x1a")
