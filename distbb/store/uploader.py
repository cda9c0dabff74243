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
from typing import IO

from .bucket import TIMEOUT, Bucket
from .directory import BATCH, INCUMBENT, LOCK, MANIFEST, RESULT, STATUS

log = logging.getLogger("distbb")

RENEW_EVERY, LOCK_TIMEOUT = 2.0, 12.0

_Version = tuple[int, int, int]
"""A file's inode, time and size."""


class Superseded(Exception):
    """Another run took the lock: at the same moment, or while this one could not reach the store."""


class StoreLock:
    """Takes a store's lock, and renews it on a thread that does nothing else."""

    def __init__(self, bucket: Bucket, shown: str) -> None:
        self._bucket, self._shown = bucket, shown
        self._owner = secrets.token_hex(8)
        self._releasing = threading.Event()
        self._failing: set[str] = set()
        self.has_ended = False
        """Once set, this run writes no more to the store."""
        self._write()
        time.sleep(time.monotonic() - self.renewed)  # a store cannot test and set: a rival's write may be on its way
        self.require()
        self._thread = threading.Thread(target=self._keep_renewing, daemon=True)
        self._thread.start()

    def require(self) -> None:
        if (
            self.has_ended
            or (lock := self._bucket.read(LOCK)) is None
            or parse_lock(lock)[0] not in (self._owner, None)
        ):
            raise Superseded

    def require_recent(self) -> None:
        """Asks the store only if the renewals are late, as in a process that was stopped."""
        if self.has_ended or time.monotonic() - self.renewed > 2 * RENEW_EVERY:
            self.require()

    def release(self, delete: bool) -> None:
        self._releasing.set()
        self._thread.join()
        if delete and self._bucket.read(LOCK) is not None:  # an earlier try may have lost only its answer
            self.require()
            self._bucket.delete(LOCK)

    def attempt(self, step: Callable[[], None]) -> bool:
        """Whether a step that writes to the store succeeded. The user hears once of each time that the store fails."""
        try:
            step()
        except Superseded:
            if not self.has_ended:
                log.warning("%s: another run has taken over this directory, so this one stops writing.", self._shown)
            self.has_ended = True
        except OSError as error:
            if not self._failing and not self.has_ended:
                log.warning("Cannot write to %s (%s). What it holds is whole; distbb keeps trying.", self._shown, error)
            self._failing.add(step.__name__)
        else:
            if self._failing == {step.__name__}:
                log.info("%s can be written again.", self._shown)
            self._failing.discard(step.__name__)
            return True
        return False

    def _keep_renewing(self) -> None:
        while not self._releasing.wait(RENEW_EVERY) and not self.has_ended:
            self.attempt(self._renew)

    def _renew(self) -> None:
        self.require()
        self._write()

    def _write(self) -> None:
        began = time.monotonic()
        # Always of one length: a reader asks for the length first, and the content later.
        self._bucket.write_small(LOCK, json.dumps({"owner": self._owner, "time": time.time()}).ljust(64).encode())
        self.renewed = began


class Uploader:
    """Whatever `folder` holds now is taken to be in the store already."""

    def __init__(self, bucket: Bucket, folder: Path, lock: StoreLock) -> None:
        self._bucket, self._folder, self._lock = bucket, folder, lock
        self._stored = _versions(folder)
        self._staged: tuple[Path, dict[str, _Version]] | None = None
        self._staging, self._wake, self._closing = threading.Lock(), threading.Event(), threading.Event()
        self._progressed = 0.0
        self._live_thread = threading.Thread(target=self._keep_pushing_live, daemon=True)
        self._thread = threading.Thread(target=self._keep_pushing, daemon=True)
        self._live_thread.start()
        self._thread.start()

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

    def close(self, on_delay: Callable[[], None]) -> bool:
        """Wait for as long as the uploads go on. Returns whether the store has everything."""
        self._progressed = time.monotonic()
        self._closing.set()
        self._wake.set()
        try:
            self._thread.join(min(TIMEOUT, RENEW_EVERY))
            if self._thread.is_alive():
                on_delay()
            while self._thread.is_alive() and self._is_progressing():
                self._thread.join(0.1)
            return not self._thread.is_alive() and not self._lock.has_ended
        finally:
            self._lock.has_ended = True

    def _is_progressing(self) -> bool:
        """pyarrow tells nothing of an upload until it ends. One counts as live while the store takes the renewals."""
        renewed = self._lock.renewed if self._bucket.writing - {LOCK} else 0.0
        return time.monotonic() - max(self._progressed, renewed) < TIMEOUT

    def _keep_pushing_live(self) -> None:
        while not self._closing.wait(RENEW_EVERY) and not self._lock.has_ended:
            self._lock.attempt(self._push_live)

    def _keep_pushing(self) -> None:
        while not self._lock.has_ended:
            self._wake.wait()
            self._wake.clear()
            is_last = self._closing.is_set()
            if is_last:
                self._live_thread.join()
            if not self._lock.attempt(self._finish if is_last else self._push):
                time.sleep(RENEW_EVERY)
                self._wake.set()
            elif is_last:
                return

    def _finish(self) -> None:
        self._push_live()
        self._push()
        self._push_live()
        self._lock.release(delete=self._holds_run())

    def _holds_run(self) -> bool:
        """Until then, the store's folder stays one that `is_free` accepts: it has a lock, and no incumbent."""
        return MANIFEST in self._stored or BATCH in self._stored

    def _push_live(self) -> None:
        if not self._holds_run():
            return
        versions = _versions(self._folder, STATUS, INCUMBENT, "telemetry/*/*")
        if changed := [name for name, version in versions.items() if self._stored.get(name) != version]:
            self._lock.require()
        for name in changed:
            with (self._folder / name).open("rb") as file:  # it may have been replaced by now
                self._write(name, file, os.fstat(file.fileno()).st_size, versions[name])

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
        self._lock.require()
        for name in sorted(versions, key=self._upload_order):
            if self._stored.get(name) != versions[name]:
                with (copy / name).open("rb") as file:
                    self._write(name, file, versions[name][2], versions[name])
        stale = [name for name in list(self._stored) if name not in versions and not _is_live(name)]
        if stale:
            self._lock.require()
        for name in sorted(stale, key=self._upload_order, reverse=True):
            self._lock.require_recent()
            self._bucket.delete(name)
            del self._stored[name]
            self._progressed = time.monotonic()

    def _write(self, name: str, file: IO[bytes], size: int, version: _Version) -> None:
        self._lock.require_recent()
        self._bucket.write(name, file, size)
        self._stored[name], self._progressed = version, time.monotonic()

    def _upload_order(self, name: str) -> tuple[int, str]:
        """Each file follows those that it needs. A manifest that is rewritten gives the format of what follows it."""
        places = {BATCH: -1, MANIFEST: -1 if MANIFEST in self._stored else 2, RESULT: 3}
        return 0 if "/" in name else places.get(name, 1), name


def parse_lock(content: bytes | None) -> tuple[str | None, float]:
    """Its owner, and when that last wrote it."""
    with suppress(ValueError, KeyError, TypeError):
        lock = json.loads(content or b"")
        return str(lock["owner"]), float(lock["time"])
    return None, 0.0


def _is_live(name: str) -> bool:
    """These have a thread of their own, so that they never wait behind a large checkpoint."""
    return name in (STATUS, INCUMBENT) or name.startswith("telemetry/")


def _versions(folder: Path, *patterns: str) -> dict[str, _Version]:
    versions = {}
    for path in (path for pattern in patterns or ["**/*"] for path in folder.glob(pattern)):
        if path.name != LOCK and not path.name.startswith(".") and path.is_file():
            status = path.stat()
            versions[str(path.relative_to(folder))] = status.st_ino, status.st_mtime_ns, status.st_size
    return versions
