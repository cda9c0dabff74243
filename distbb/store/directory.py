"""A run's folder: its lock, its manifest, and its small JSON files."""

import base64
import fcntl
import hashlib
import json
import os
import re
import shutil
import time
from collections.abc import Collection
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any
from weakref import WeakSet

from ..errors import InputError
from ..files.inputs import Inputs, digest
from ..files.writing import write_atomically
from ..problem import Sense
from ..search.codec import decode
from ..search.messages import Incumbent
from .checksummed import Damaged, read_checksummed, read_unchecked, write_checksummed

if TYPE_CHECKING:
    from ..kinds.case import Case

FORMAT = 3
MANIFEST, INCUMBENT, STATUS, RESULT = "manifest.json", "incumbent.json", "status.json", "result.json"
BATCH, LOCK = "batch.json", "lock"

_BEFORE_MANIFEST = re.compile(
    r"instance\.json|problem\.pickle|checkpoint-.*\.arrow|\..*\.tmp|(status|result)\.json|(spill|telemetry)(/.*)?"
)
"""What a run may write before it can be resumed, but for its incumbent, which is worth keeping."""

_locks: WeakSet[IO[bytes]] = WeakSet()


@dataclass(frozen=True, kw_only=True)
class Manifest:
    format: int = FORMAT
    distbb: str
    created: str
    name: str
    sense: Sense
    kind: str | None
    """None if the problem is pickled."""
    instance: dict[str, str]
    """The `file` in this folder that holds the problem, and its `sha256`."""
    source: dict[str, str] | None
    """The `path`, from this folder, of the file that the user gave, and its `sha256`."""
    inputs: dict[str, str | None] = field(default_factory=dict)
    """The SHA-256 of each file that went into the problem, by its path from this folder; None for one that was looked
    for and missing. Empty before format 3."""
    options: dict[str, Any]
    """The kind's options."""
    gap: float
    seed: int
    selection: str


class RunDirectory:
    def __init__(self, path: Path) -> None:
        self.path = path.absolute()  # the user's code may change the working directory
        self.shown = str(path)
        self._lock: IO[bytes] | None = None

    @property
    def name(self) -> str:
        return self.path.name

    def create(self) -> None:
        """Take a new or empty folder, or one whose run ended before it could be resumed."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._require_empty()
            self.lock()
            self._require_empty()
            for leftover in self.path.iterdir():
                if leftover.is_dir():
                    shutil.rmtree(leftover)
                elif leftover.name != LOCK:
                    leftover.unlink()
        except OSError as error:
            raise InputError(f"{self.shown}: cannot be made a run directory: {error.strerror}") from None

    def lock(self) -> None:
        """The lock lasts as long as this process at most, so a killed run leaves none behind.

        It is not `filelock`'s: from Python 3.12 on, that adds an audit hook to the process, which slows a search.
        """
        try:
            self._lock = (self.path / LOCK).open("ab")
        except OSError as error:
            raise InputError(f"{self.shown}: cannot be written: {error.strerror}") from None
        _locks.add(self._lock)
        for _ in range(10):  # `is_running` holds the lock for an instant
            if _try_lock(self._lock, fcntl.LOCK_EX):
                for draft in self.path.rglob(".*.tmp"):
                    draft.unlink()
                return
            time.sleep(0.02)
        self.unlock()
        raise InputError(f"{self.shown}: another run is using this directory")

    def unlock(self) -> None:
        if self._lock is not None:
            self._lock.close()
            self._lock = None

    def saved(self) -> None:
        """The folder is in a state to resume from."""

    def refresh(self) -> None:
        """Catch up with the status and the result of a run in another process."""

    def is_running(self) -> bool:
        try:
            with (self.path / LOCK).open("rb") as file:
                return not _try_lock(file, fcntl.LOCK_SH)
        except OSError:
            return False

    def write_manifest(self, manifest: Manifest) -> None:
        write_checksummed(self.path / MANIFEST, asdict(manifest))

    def read_manifest(self) -> Manifest:
        path = self.path / MANIFEST
        if (self.path / BATCH).is_file():
            raise InputError(f"{self.shown}: holds a batch; to carry it on, repeat its command with this --run-dir")
        if not path.is_file():
            if (self.path / LOCK).is_file() and is_free(os.listdir(self.path)) and not self.is_running():
                raise InputError(f"{self.shown}: its run ended before it was first saved; solve may use it again")
            cause = f"it has no {MANIFEST}" if self.path.is_dir() else "there is no such folder"
            raise InputError(f"{self.shown}: not a run directory: {cause}")
        try:
            if isinstance(version := read_unchecked(path).get("format"), int) and version > FORMAT:
                raise InputError(f"{path}: the run has format {version}, newer than format {FORMAT}; upgrade distbb")
            return Manifest(**read_checksummed(path))
        except Damaged as damage:
            raise InputError(str(damage)) from None

    def migrate(self, manifest: Manifest) -> None:
        """Old node states are read as they are. The number keeps an older release from misreading the new ones."""
        if manifest.format < FORMAT:
            self.write_manifest(replace(manifest, format=FORMAT))

    def write_instance(self, name: str, data: bytes) -> dict[str, str]:
        write_atomically(self.path / name, data)
        return {"file": name, "sha256": hashlib.sha256(data).hexdigest()}

    def read_instance(self, manifest: Manifest) -> bytes:
        path = self.path / Path(manifest.instance["file"]).name
        if digest(path) != manifest.instance["sha256"]:
            raise InputError(f"{path}: the instance is missing or has changed since the run began")
        return path.read_bytes()

    def read_case(self, manifest: Manifest) -> "Case":
        """For a run of a kind."""
        from ..kinds.case import Case  # loads pydantic
        from ..kinds.fields import validate
        from ..kinds.registry import find_kind

        place = str(self.path / MANIFEST)
        kind, fields = find_kind(manifest.kind, place), json.loads(self.read_instance(manifest))
        instance = validate(kind.instance_type, fields, str(self.path / manifest.instance["file"]))
        return Case(kind, instance, validate(kind.options_type, manifest.options, f"{place}: options"))

    def path_to(self, file: Path) -> str:
        return os.path.relpath(file.parent.resolve() / file.name, self.path.resolve())

    def describe_source(self, source: Path | None) -> dict[str, str] | None:
        if source is None or (found := digest(source)) is None:
            return None
        return {"path": self.path_to(source), "sha256": found}

    def inputs(self, manifest: Manifest) -> Inputs:
        """The files that went into the problem, with the SHA-256 that each had then."""
        source = {manifest.source["path"]: manifest.source["sha256"]} if manifest.source else {}
        home = self.path.resolve()
        return {Path(os.path.normpath(home / path)): then for path, then in (source | manifest.inputs).items()}

    def require_same_source(self, manifest: Manifest) -> None:
        """The run has its own copy, but whoever edited the original would take the result for the new one's."""
        if os.environ.get("DISTBB_INPUTS_CHECKED"):  # as a job's were, on the machine that has them
            return
        for path, then in self.inputs(manifest).items():
            if digest(path) not in (then, None):
                change = "the file has been added" if then is None else "the instance has changed"
                raise InputError(
                    f"{path}: {change} since the run in {self.shown} began. Start a new run, "
                    "or move this file away to carry on with the run's own copy"
                )

    def write_incumbent(self, objective: float, solution: bytes) -> None:
        content = {"objective": objective, "solution": decode(solution), "encoded": base64.b64encode(solution).decode()}
        write_checksummed(self.path / INCUMBENT, content, durable=False)

    def read_incumbent(self, sense: Sense) -> Incumbent:
        if not (self.path / INCUMBENT).exists():
            return Incumbent()
        content = read_checksummed(self.path / INCUMBENT)
        if content["objective"] is None:
            return Incumbent()
        return Incumbent(content["objective"] * (1 if sense == "min" else -1), base64.b64decode(content["encoded"]))

    def read_optional(self, name: str) -> dict[str, Any] | None:
        try:
            return read_checksummed(self.path / name)
        except Damaged:
            return None

    def _require_empty(self) -> None:
        if (self.path / MANIFEST).exists():
            raise InputError(f"{self.shown}: already holds a run; carry it on with resume, or name a new folder")
        if not is_free(os.listdir(self.path)):
            raise InputError(f"{self.shown}: a run directory must be new or empty")


def is_free(names: Collection[str]) -> bool:
    """Whether a new run may take a folder with these files. Only a folder that was empty is ever given a lock."""
    return not names or (LOCK in names and all(name == LOCK or _BEFORE_MANIFEST.fullmatch(name) for name in names))


def new_folder(parent: Path, name: str) -> Path:
    """A folder that is named after `name` and the time."""
    stem = re.sub(r"[^\w-]+", "_", name.partition(".")[0])[:60] + time.strftime("-%Y%m%d-%H%M%S")
    path, attempt = parent / stem, 1
    while True:
        try:
            path.mkdir(parents=True)
        except FileExistsError:
            attempt += 1
            path = parent / f"{stem}-{attempt}"
        else:
            return path


def _close_locks() -> None:
    """A process that the user's code forks would hold the locks for as long as it lives."""
    for lock in _locks:
        lock.close()


os.register_at_fork(after_in_child=_close_locks)


def _try_lock(file: IO[bytes], mode: int) -> bool:
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
