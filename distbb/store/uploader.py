"""Keeps a store's copy of a run directory up to date, on threads of its own.

The store always holds a whole checkpoint: a new one follows all that it refers to, and an old one goes after that.
"""

import json
import logging
import os
import secrets
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from .bucket import PATIENCE, Bucket
from .directory import BATCH, INCUMBENT, LOCK, MANIFEST, RESULT, STATUS

log = logging.getLogger("distbb")

BEAT, SILENCE = 2.0, 12.0

_Version = tuple[int, int, int]
"""A file's inode, time and size."""


class Superseded(Exception):
    """Another run took the lock while this one could not reach the store."""


class Uploader:
    """Whatever `folder` holds now is taken to be in the store already."""

    def __init__(self, bucket: Bucket, folder: Path, shown: str) -> None:
        self._bucket, self._folder, self._shown = bucket, folder, shown
        self._owner = secrets.token_hex(8)
        self._stored = _versions(folder)
        self._staged: tuple[Path, dict[str, _Version]] | None = None
        self._staging, self._wake, self._closing = threading.Lock(), threading.Event(), threading.Event()
        self._has_stopped = self._is_failing = False
        self._write_lock()
        self._threads = [threading.Thread(target=work, daemon=True) for work in (self._keep_beating, self._keep_up)]
        for thread in self._threads:
            thread.start()

    def stage(self) -> None:
        """Have the folder uploaded as it is now. Hard links hold its files still, at no cost to the caller."""
        copy = Path(tempfile.mkdtemp(dir=self._folder.parent))
        versions = {name: version for name, version in _versions(self._folder).items() if not _is_live(name)}
        for name in versions:
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            os.link(self._folder / name, copy / name)
        with self._staging:
            skipped, self._staged = self._staged, (copy, versions)
        if skipped is not None:
            shutil.rmtree(skipped[0])
        self._wake.set()

    def close(self) -> bool:
        """Wait for as long as the uploads move. Returns whether the store has everything."""
        self._closing.set()
        self._wake.set()
        moved, since = self._bucket.moved, time.monotonic()
        while self._threads[1].is_alive() and time.monotonic() - since < PATIENCE:
            self._threads[1].join(0.1)
            if self._bucket.moved != moved:
                moved, since = self._bucket.moved, time.monotonic()
        is_whole, self._has_stopped = not self._threads[1].is_alive() and not self._has_stopped, True
        return is_whole

    def _keep_beating(self) -> None:
        while not self._closing.wait(BEAT) and not self._has_stopped:
            self._attempt(self._beat)

    def _keep_up(self) -> None:
        while not self._has_stopped:
            self._wake.wait()
            self._wake.clear()
            is_last = self._closing.is_set()
            if is_last:
                self._threads[0].join()
            if not self._attempt(self._finish if is_last else self._push):
                time.sleep(BEAT)
                self._wake.set()
            elif is_last:
                return

    def _attempt(self, step: Callable[[], None]) -> bool:
        try:
            step()
        except Superseded:
            if not self._has_stopped:
                log.warning("%s: another run has taken over this directory, so this one stops writing.", self._shown)
            self._has_stopped = True
        except OSError as error:
            if not self._is_failing and not self._has_stopped:
                log.warning("Cannot write to %s (%s). What it holds is whole; distbb keeps trying.", self._shown, error)
            self._is_failing = True
        else:
            if self._is_failing:
                log.info("%s can be written again.", self._shown)
            self._is_failing = False
            return True
        return False

    def _beat(self) -> None:
        self._require_lock()
        self._write_lock()
        self._push_live()

    def _finish(self) -> None:
        self._require_lock()
        self._push_live()
        self._push()
        self._bucket.delete(LOCK)

    def _push_live(self) -> None:
        for name, version in _versions(self._folder, STATUS, INCUMBENT, "telemetry/*/*").items():
            if self._stored.get(name) != version:
                self._bucket.write_small(name, (self._folder / name).read_bytes())
                self._stored[name] = version

    def _push(self) -> None:
        with self._staging:
            staged, self._staged = self._staged, None
        if staged is None:
            return
        try:
            self._upload(*staged)
        except OSError:
            with self._staging:
                if self._staged is None:
                    self._staged, staged = staged, None
            raise
        finally:
            if staged is not None:
                shutil.rmtree(staged[0])

    def _upload(self, copy: Path, versions: dict[str, _Version]) -> None:
        self._require_lock()
        for name in sorted(versions, key=_turn):
            if self._stored.get(name) != versions[name] and not self._has_stopped:
                with (copy / name).open("rb") as file:
                    self._bucket.write(name, file, versions[name][2])
                self._stored[name] = versions[name]
        stale = [name for name in list(self._stored) if name not in versions and not _is_live(name)]
        if stale:
            self._require_lock()
        for name in sorted(stale, key=_turn, reverse=True):
            self._bucket.delete(name)
            del self._stored[name]

    def _write_lock(self) -> None:
        self._bucket.write_small(LOCK, json.dumps({"owner": self._owner, "time": time.time()}).encode())

    def _require_lock(self) -> None:
        if self._has_stopped or read_lock(self._bucket)[0] != self._owner:
            raise Superseded


def read_lock(bucket: Bucket) -> tuple[str | None, float]:
    """Its owner, and when that last wrote it."""
    with suppress(ValueError, KeyError, TypeError):
        lock = json.loads(bucket.read(LOCK) or b"")
        return str(lock["owner"]), float(lock["time"])
    return None, 0.0


def _is_live(name: str) -> bool:
    """These go up with each beat, so that they never wait behind a large checkpoint."""
    return name in (STATUS, INCUMBENT) or name.startswith("telemetry/")


def _turn(name: str) -> tuple[int, str]:
    """Spilled nodes and solutions come before the files that refer to them."""
    return 0 if "/" in name else {MANIFEST: 2, BATCH: 2, RESULT: 3}.get(name, 1), name


def _versions(folder: Path, *patterns: str) -> dict[str, _Version]:
    versions = {}
    for path in (path for pattern in patterns or ["**/*"] for path in folder.glob(pattern)):
        if path.name != LOCK and not path.name.startswith(".") and path.is_file():
            status = path.stat()
            versions[str(path.relative_to(folder))] = status.st_ino, status.st_mtime_ns, status.st_size
    return versions
