"""Keeps a run directory up to date. A disk that refuses never ends a search."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from .. import machine
from ..errors import InputError
from ..monitor.meter import Meter
from ..monitor.observer import Observer
from ..result import Progress, Result
from ..search.coordinator import Coordinator
from ..store.checksummed import write_checksummed
from ..store.directory import RESULT, STATUS, Manifest, RunDirectory, new_folder
from ..store.spill import SpillStore
from ..workers.protocol import ClusterStatus
from .saved_problem import SavedProblem

if TYPE_CHECKING:
    from ..store.checkpoints import Checkpoints
    from ..store.telemetry import TelemetryWriter

log = logging.getLogger("distbb")

_LASTING = 3.0
_STATUS_EVERY = 1.0
_TELEMETRY_EVERY = 10.0
_INCUMBENT_SHARE = 0.02


class Recorder(Observer):
    """Does nothing until it has a directory: from `create`, from `reopen`, or from `create_if_lasting`."""

    def __init__(self, meter: Meter, gap: float, checkpoint_every: float) -> None:
        self.coordinator: Coordinator
        self.directory: RunDirectory | None = None
        self.spill = SpillStore(self._spill_folder)
        self._meter = meter
        self.gap = gap
        self._checkpoint_every = checkpoint_every
        self._checkpoints: Checkpoints
        self._telemetry: TelemetryWriter
        self._deferred: tuple[Path, SavedProblem] | None = None
        self._manifest: Manifest | None = None
        self._unsaved: tuple[float, bytes] | None = None
        self._incumbent_seconds = 0.0
        self._due = {"checkpoint": 0.0, "status": 0.0, "telemetry": 0.0}
        self._failing: set[str] = set()

    def create(self, directory: RunDirectory, problem: SavedProblem) -> None:
        self._claim(directory, problem)
        try:
            self._save_checkpoint()
        except OSError as error:
            raise InputError(f"{directory.shown}: cannot be written: {error.strerror or error}") from None

    def create_if_lasting(self, parent: Path, problem: SavedProblem) -> None:
        """Make a directory under `parent` once the search has lasted, spills, or is interrupted."""
        self._deferred = parent, problem

    def reopen(self, directory: RunDirectory) -> Checkpoints:
        from ..store.checkpoints import Checkpoints
        from ..store.telemetry import TelemetryWriter

        self.directory = directory
        self._checkpoints = Checkpoints(directory.path, self.spill)
        self._telemetry = TelemetryWriter(directory.path)
        self._meter.note("machine", worker=0, detail=f"The driver: {machine.hardware()}; {machine.software()}")
        return self._checkpoints

    def incumbent(self, objective: float, solution: bytes) -> None:
        self._unsaved = objective, solution
        if self._deferred and self._meter.now >= _LASTING:  # perhaps within a long node, when nothing else is called
            self._create_deferred()
            self.stopping()
        # In a flood of improvements, the next progress call saves the latest.
        if self._incumbent_seconds <= 0.5 + _INCUMBENT_SHARE * self._meter.now:
            self._save_incumbent()

    def contradicted(self, objective: float, bound: float) -> None:
        self.stopping()  # or a resume would take the new incumbent and the old bounds, and call it optimal

    def cluster_changed(self, cluster: ClusterStatus) -> None:
        self._due["status"] = 0.0  # the clock may stand still

    def progress(self, progress: Progress) -> None:
        if progress.seconds >= _LASTING:
            self._create_deferred()
        if self.directory is None:
            return
        self._save_incumbent()
        if self._is_due("status", _STATUS_EVERY):
            self._save_status()
        if self._meter.now >= self._due["checkpoint"]:
            self.stopping()
        elif self._is_due("telemetry", _TELEMETRY_EVERY):
            self._save_telemetry()

    def stopping(self) -> None:
        if self.directory is not None:
            with self._tolerating("a checkpoint"):
                self._save_checkpoint()
            self._save_telemetry()

    def ended(self, result: Result) -> None:
        if result.stop_reason == "interrupted":
            self._create_deferred()
        if self.directory is None:
            return
        self._meter.close(result.stop_reason)
        self._save_incumbent()
        self.stopping()
        with self._tolerating("the result"):
            write_checksummed(self.directory.path / RESULT, self._timed(result))
        self._save_status()

    def stamp(self, result: Result) -> Result:
        return replace(self._timed(result), run_dir=self.directory.shown if self.directory else None)

    def close(self) -> None:
        self.spill.close()
        if self.directory is not None:
            self.directory.unlock()

    def _timed(self, result: Result) -> Result:
        return replace(result, earlier_seconds=self._meter.earlier_seconds)

    def _claim(self, directory: RunDirectory, problem: SavedProblem) -> None:
        """Take a folder and store the problem. No checkpoint yet: a spill calls this in the middle of a commit."""
        directory.create()
        try:
            self._manifest = problem.write(directory)
        except OSError as error:
            directory.unlock()
            raise InputError(f"{directory.shown}: cannot be written: {error.strerror}") from None
        self.reopen(directory)

    def _spill_folder(self) -> Path | None:
        self._create_deferred()
        return self.directory.path if self.directory else None

    def _create_deferred(self) -> None:
        if self._deferred is None:
            return
        (parent, problem), self._deferred = self._deferred, None
        try:
            self._claim(RunDirectory(new_folder(parent, problem.origin.name)), problem)
        except (InputError, OSError) as error:
            log.warning("This run has no directory, so it cannot be resumed; name one with --run-dir. (%s)", error)
        else:
            log.info("Run directory: %s", self.directory and self.directory.shown)

    def _is_due(self, what: str, every: float) -> bool:
        if self._meter.now < self._due[what]:
            return False
        self._due[what] = self._meter.now + every
        return True

    def _save_checkpoint(self) -> None:
        started = self._meter.now
        self._due["checkpoint"] = started + self._checkpoint_every
        self._checkpoints.save(self.coordinator.state, self.coordinator.open_packs(), self.gap)
        if self.directory is not None and self._manifest is not None:
            self.directory.write_manifest(self._manifest)  # only now, so that a folder with one can be resumed
            self._manifest = None
        if self.directory is not None:
            self.directory.saved()
        self._meter.note("checkpoint", value=self._meter.now - started)

    def _save_incumbent(self) -> None:
        if self.directory is not None and self._unsaved is not None:
            started = self._meter.now
            with self._tolerating("the incumbent"):
                self.directory.write_incumbent(*self._unsaved)
                self._unsaved = None
            self._incumbent_seconds += self._meter.now - started

    def _save_status(self) -> None:
        if self.directory is not None and (status := self._meter.status()) is not None:
            with self._tolerating("the status"):
                write_checksummed(self.directory.path / STATUS, status, durable=False)

    def _save_telemetry(self) -> None:
        if self.coordinator.out_of_nodes and not self.coordinator.state.nodes:
            return  # the run is only being prepared, so its history starts with its resume
        self._telemetry.add(self._meter.take_rows())
        with self._tolerating("the telemetry"):
            self._telemetry.flush()

    @contextmanager
    def _tolerating(self, what: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if what not in self._failing:
                self._failing.add(what)
                cause = error.strerror or error
                log.warning(
                    "Cannot write %s (%s). What was written before is whole, and the search goes on.", what, cause
                )
        else:
            self._failing.discard(what)
