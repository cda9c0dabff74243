"""A run directory in a store. The search works in a temporary folder, so the store's speed never matters to it."""

import logging
import shutil
import tempfile
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from .bucket import Bucket, without_secrets
from .directory import BATCH, LOCK, MANIFEST, RESULT, STATUS, Manifest, RunDirectory, is_free
from .uploader import LOCK_TIMEOUT, RENEW_EVERY, StoreLock, Superseded, Uploader, parse_lock

log = logging.getLogger("distbb")

_ONLY_FOR_RESUMING = "checkpoint-", "spill/", "solutions/"
_MAX_CLOCK_SKEW = 900.0  # in seconds: S3 refuses a machine whose clock is further off


class MirroredDirectory(RunDirectory):
    """At first it has what a report needs. Taking the lock fetches the rest."""

    def __init__(self, uri: str) -> None:
        scratch = tempfile.mkdtemp(prefix="distbb-run-")
        self._clean_up = weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)
        super().__init__(Path(scratch, "run"))
        self.path.mkdir()
        self.shown = without_secrets(uri)
        self._uri = uri
        self._uploader: Uploader | None = None
        with self._as_input_error():
            self._bucket = Bucket(uri)
            self._names = self._bucket.names()
            self._fetch([name for name in self._names if not name.startswith(_ONLY_FOR_RESUMING)])

    @property
    def name(self) -> str:
        return self.shown.partition("?")[0].rstrip("/").rpartition("/")[2]

    def path_to(self, file: Path) -> str:
        """Absolute, since the folder here is another each time."""
        return str(file.parent.resolve() / file.name)

    def create(self) -> None:
        try:
            super().create()
            with self._as_input_error():
                for leftover in set(self._names) - {LOCK}:  # of a run that ended before its manifest was stored
                    self._bucket.delete(leftover)
        except BaseException:
            self.unlock()  # or its thread would renew the lock for as long as this process lives
            raise

    def lock(self) -> None:
        with self._as_input_error():
            self._require_no_holder()
            lock = StoreLock(self._bucket, self.shown)  # before the download, which may take long
            try:
                shutil.rmtree(self.path)
                self.path.mkdir()
                self._names = self._bucket.names()
                self._fetch(self._names)
                super().lock()
            except BaseException:
                lock.has_ended = True
                raise
            self._uploader = Uploader(self._bucket, self.path, lock)

    def saved(self) -> None:
        if self._uploader is not None:
            self._uploader.stage()

    def unlock(self) -> None:
        uploader, self._uploader = self._uploader, None
        if uploader is not None:
            self._clean_up.atexit = False  # Ctrl-C may end the wait
            with suppress(OSError):
                uploader.stage()
            if uploader.close(lambda: log.info("Still copying %s to %s.", self.path, self.shown)):
                self._clean_up.atexit = True
            else:
                self._clean_up.detach()
                log.warning("%s lacks the end of this run. All of it is in %s.", self.shown, self.path)
        super().unlock()

    def is_running(self) -> bool:
        with self._as_input_error():
            return time.time() - parse_lock(self._bucket.read(LOCK))[1] < 2 * LOCK_TIMEOUT

    def read_manifest(self) -> Manifest:
        if self._names and is_free(self._names) and not (self.path / MANIFEST).exists():
            raise InputError(f"{self.shown}: its run has not been saved; if that has ended, solve may use it again")
        return super().read_manifest()

    def refresh(self) -> None:
        with self._as_input_error():
            is_known = (self.path / MANIFEST).exists() or (self.path / BATCH).exists()
            for name in (STATUS, RESULT) if is_known else (MANIFEST, BATCH, STATUS, RESULT):
                if (data := self._bucket.read(name)) is None:
                    (self.path / name).unlink(missing_ok=True)
                else:
                    (self.path / name).write_bytes(data)

    def _require_no_holder(self) -> None:
        """A holder shows by renewing its lock. The wait is a number of reads, so a slow store gets longer."""
        owner, renewed = parse_lock(first := self._bucket.read(LOCK))
        if first is None or (owner is not None and time.time() - renewed > _MAX_CLOCK_SKEW):
            return
        log.info("%s was in use a moment ago. Waiting about %.0f s to see if it still is.", self.shown, LOCK_TIMEOUT)
        for _ in range(round(LOCK_TIMEOUT / (pause := RENEW_EVERY / 4))):
            time.sleep(pause)
            if (latest := self._bucket.read(LOCK)) is None:
                return
            if latest != first:
                raise Superseded

    def _require_empty(self) -> None:
        super()._require_empty()
        if not is_free(self._names):
            raise InputError(f"{self.shown}: a run directory must be new or empty")

    def _fetch(self, names: list[str]) -> None:
        """Only from a run directory: a mistyped URI may name a whole bucket."""
        if MANIFEST in names or BATCH in names:
            for name in names:
                if name != LOCK:
                    with suppress(FileNotFoundError):  # a run that is going has deleted it
                        self._bucket.download(name, self.path / name)

    @contextmanager
    def _as_input_error(self) -> Iterator[None]:
        try:
            yield
        except Superseded:
            raise InputError(f"{self.shown}: another run is using this directory") from None
        except OSError as error:
            cause = " ".join(str(error).replace(self._uri, self.shown).split())
            raise InputError(f"{self.shown}: the store cannot be used: {cause}") from None
