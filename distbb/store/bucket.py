"""A folder in any store that pyarrow opens by URI. Every fault is an `OSError`, and only `write` may wait long."""

import re
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeVar

import pyarrow as pa
from pyarrow import fs

TIMEOUT = 15.0
_S3_TIMEOUT = 6.0
_S3_UPLOAD_TIMEOUT = 60.0  # a slow upload looks silent while the network's buffers drain
_CHUNK, _SMALL = 4 << 20, 64 << 10
_ATOMIC = "s3", "gcs"  # an object appears only once it is whole

T = TypeVar("T")


def without_secrets(uri: str) -> str:
    return re.sub(r"(?<=://)[^/@:]*:[^@]*@", "", uri, count=1)


class Bucket:
    def __init__(self, uri: str) -> None:
        self.writing: set[str] = set()
        """The names whose upload is under way."""
        self._store, root = _with_timeout(fs.FileSystem.from_uri, uri)
        self._for_uploads = self._store
        if self._store.type_name == "s3":
            self._for_uploads = _tuned_s3(self._store, _S3_UPLOAD_TIMEOUT, pooled=True)
            self._store = _tuned_s3(self._store, _S3_TIMEOUT, pooled=False)
        self._root = root.rstrip("/")

    def names(self) -> list[str]:
        found = _with_timeout(
            self._store.get_file_info, fs.FileSelector(self._root, allow_not_found=True, recursive=True)
        )
        names = (info.path.removeprefix(self._root + "/") for info in found if info.is_file)
        return [name for name in names if not any(part.startswith(".") or not part for part in name.split("/"))]

    def read(self, name: str) -> bytes | None:
        """A small file; None if it is not there."""
        try:
            return b"".join(self._pieces(name))
        except FileNotFoundError:
            return None

    def download(self, name: str, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with target.open("wb") as file:
                file.writelines(self._pieces(name))
        except OSError:
            target.unlink(missing_ok=True)
            raise

    def write(self, name: str, source: IO[bytes], size: int) -> None:
        """Replace a file by the first `size` bytes of `source`, or leave it as it was. This may take long."""
        store = self._store if size <= _SMALL else self._for_uploads
        path = PurePosixPath(self._root, name)
        draft = path if store.type_name in _ATOMIC else path.with_name(f".{path.name}.tmp")
        self.writing.add(name)
        try:
            if draft != path:
                store.create_dir(str(path.parent))
            with store.open_output_stream(str(draft), compression=None) as sink:
                while size > 0 and (chunk := source.read(min(size, _CHUNK))):
                    if size := size - sink.write(chunk):
                        sink.flush()  # or S3 and Azure would queue the whole file in memory
            if draft != path:
                _replace(store, str(draft), str(path))
        except pa.ArrowException as error:
            raise OSError(str(error)) from None
        finally:
            self.writing.discard(name)

    def write_small(self, name: str, data: bytes) -> None:
        _with_timeout(self.write, name, pa.BufferReader(data), len(data))

    def delete(self, name: str) -> None:
        try:
            _with_timeout(self._store.delete_file, f"{self._root}/{name}")
        except FileNotFoundError:
            return

    def _pieces(self, name: str) -> Iterator[bytes]:
        """Each takes about a second, so that a slow store is not taken for a silent one."""
        source, size = _with_timeout(self._store.open_input_stream, f"{self._root}/{name}", None), _SMALL
        while True:
            began = time.monotonic()
            if not (piece := _with_timeout(source.read, size)):
                source.close()
                return
            size = min(2 * size, _CHUNK) if time.monotonic() - began < 1 else max(size // 2, _SMALL)
            yield piece


def _tuned_s3(store: Any, timeout: float, pooled: bool) -> Any:
    """Python cannot exit while a request goes on, and by default one takes minutes to fail.

    A write that is not `pooled` never waits for pyarrow's threads. It suits only a file of one part, since pyarrow
    would publish the earlier parts when a later one fails.
    """
    rebuild, (options,) = store.__reduce__()
    limits = {"connect_timeout": _S3_TIMEOUT, "request_timeout": timeout}
    retries = {"retry_strategy": fs.AwsStandardS3RetryStrategy(max_attempts=2)}
    one_request = {"allow_delayed_open": True} if "allow_delayed_open" in options else {}  # from pyarrow 21 on
    return rebuild(options | limits | retries | one_request | {"background_writes": pooled})


def _replace(store: Any, draft: str, path: str) -> None:
    try:
        store.move(draft, path)
    except NotImplementedError:  # an Azure account without a hierarchical namespace; it copies on the server
        store.copy_file(draft, path)
        store.delete_file(draft)


def _with_timeout(call: Callable[..., T], *arguments: Any) -> T:
    answer: Future[T] = Future()

    def run() -> None:
        try:
            answer.set_result(call(*arguments))
        except Exception as error:
            answer.set_exception(error if isinstance(error, OSError) else OSError(str(error)))

    threading.Thread(target=run, name="distbb-store", daemon=True).start()
    try:
        return answer.result(TIMEOUT)
    except TimeoutError:
        raise OSError(f"no answer in {TIMEOUT:.0f} s") from None
