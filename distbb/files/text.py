"""Bytes and text from a file as people really save it: gzipped, in UTF-16, with a byte-order mark or CRLF."""

import codecs
import gzip
import zlib
from os import PathLike
from pathlib import Path

from ..errors import InputError
from .inputs import declare

MAX_BYTES = 1 << 28
_CHUNK = 1 << 22
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def suffix(path: Path) -> str:
    """The extension in lower case, looking through `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    too_large = InputError(f"{path}: the file is larger than the limit of {MAX_BYTES >> 20} MiB, unpacked")
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_large
        declare(path)
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            chunks = []
            while chunk := stream.read(_CHUNK):
                chunks.append(chunk)
                if len(chunks) * _CHUNK > MAX_BYTES:
                    raise too_large
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is truncated or damaged ({error})") from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not chunks:
        raise InputError(f"{path}: the file is empty")
    return b"".join(chunks)


def read_text(path: str | PathLike[str]) -> str:
    """The file's text with `\\n` line ends. Raises `InputError` if it is missing, empty or not text."""
    data = read_bytes(Path(path))
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path}: is a workbook or an archive; save the sheet as CSV, or unpack the file")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path}: byte {error.start}: not valid {encoding} ({error.reason})") from None
        # Windows code pages agree on ASCII, and so on every number and keyword.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").removesuffix("\x1a")
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 4 and data[:4].count(0) == 2:
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"
