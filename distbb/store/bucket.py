"""A folder in any store that pyarrow opens by URI. Every fault is an `OSError`, and no call waits for ever."""

import re
import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeVar

import pyarrow as pa
from pyarrow import fs

PATIENCE = 15.0
_S3_SILENCE = 6.0
_CHUNK = 4 << 20
_ATOMIC = "s3", "gcs"  # an object appears only once it is whole

T = TypeVar("T")


def without_secrets(uri: str) -> str:
    return re.sub(r"(?<=://)[^/@:]*:[^@]*@", "", uri, count=1)


class Bucket:
    def __init__(self, uri: str) -> None:
        self.moved = 0
        """Grows as data is written, which tells a slow store from an absent one."""
        self._store, root = _patiently(_open, uri)
        self._root = root.rstrip("/")

    def names(self) -> list[str]:
        found = _patiently(self._store.get_file_info, fs.FileSelector(self._root, allow_not_found=True, recursive=True))
        names = (info.path.removeprefix(self._root + "/") for info in found if info.is_file)
        return [name for name in names if not any(part.startswith(".") or not part for part in name.split("/"))]

    def read(self, name: str) -> bytes | None:
        """A small file; None if it is not there."""

        def read() -> bytes:
            with self._store.open_input_stream(f"{self._root}/{name}", compression=None) as source:
                return bytes(source.read())

        try:
            return _patiently(read)
        except FileNotFoundError:
            return None

    def download(self, name: str, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        source = _patiently(self._store.open_input_stream, f"{self._root}/{name}", None)
        with target.open("wb") as file:
            while chunk := _patiently(source.read, _CHUNK):
                file.write(chunk)
        source.close()

    def write(self, name: str, source: IO[bytes], size: int) -> None:
        """Replace a file by the first `size` bytes of `source`, or leave it as it was. This may take long."""
        path = PurePosixPath(self._root, name)
        draft = path if self._store.type_name in _ATOMIC else path.with_name(f".{path.name}.tmp")
        try:
            if draft != path:
                self._store.create_dir(str(path.parent))
            with self._store.open_output_stream(str(draft), compression=None) as sink:
                while size > 0 and (chunk := source.read(min(size, _CHUNK))):
                    size -= sink.write(chunk)
                    self.moved += 1
            if draft != path:
                self._store.move(str(draft), str(path))
        except pa.ArrowException as error:
            raise OSError(str(error)) from None
        self.moved += 1

    def write_small(self, name: str, data: bytes) -> None:
        _patiently(self.write, name, pa.BufferReader(data), len(data))

    def delete(self, name: str) -> None:
        try:
            _patiently(self._store.delete_file, f"{self._root}/{name}")
        except FileNotFoundError:
            return


def _open(uri: str) -> tuple[Any, str]:
    store, root = fs.FileSystem.from_uri(uri)
    if store.type_name == "s3":  # Python cannot exit while a request goes on, and by default one takes minutes to fail
        rebuild, (options,) = store.__reduce__()
        limits = {"connect_timeout": _S3_SILENCE, "request_timeout": _S3_SILENCE}
        store = rebuild(options | limits | {"retry_strategy": fs.AwsStandardS3RetryStrategy(max_attempts=2)})
    return store, root


def _patiently(call: Callable[..., T], *arguments: Any) -> T:
    answer: Future[T] = Future()

    def run() -> None:
        try:
            answer.set_result(call(*arguments))
        except Exception as error:
            answer.set_exception(error if isinstance(error, OSError) else OSError(str(error)))

    threading.Thread(target=run, name="distbb-store", daemon=True).start()
    try:
        return answer.result(PATIENCE)
    except TimeoutError:
        raise OSError(f"no answer in {PATIENCE:.0f} s") from None
