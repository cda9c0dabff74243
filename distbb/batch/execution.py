"""Takes a batch from its plan to its table."""

import logging
import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any

from ..actors.connection import Cancelled
from ..actors.pool import PoolPlan
from ..errors import SearchError
from ..runtime.interrupts import Interrupts
from ..runtime.options import Options
from ..store.checksummed import write_checksummed
from ..store.directory import RESULT, RunDirectory
from . import one_run
from .journal import Journal
from .one_run import Outcome, PackedRun
from .plan import Plan, Run
from .progress import BatchProgress
from .run_queue import Attempt, RunQueue
from .table import write_tables

log = logging.getLogger("distbb")

_OVERRUN = 120.0  # on top of twice the time limit; a machine may have to compile first


class Batch:
    def __init__(self, plan: Plan, options: Options, cpus: int | None, directory: RunDirectory) -> None:
        """Of the `options`, it takes those that a later call may change: the address, memory and checkpoints."""
        self._plan, self._options, self._cpus, self._directory = plan, options, cpus, directory
        self._journal: Journal
        self._progress: BatchProgress
        self._left: Counter[int] = Counter()  # by their number of workers
        self._next_save = 0.0

    def run(self) -> dict[str, Any]:
        """Do the runs that are not done, until Ctrl-C. Even after an error, the tables have those that are."""
        plan, directory = self._plan, self._directory
        try:
            with closing(Journal(directory, plan)) as self._journal:
                earlier = Counter(row["status"] for row in map(self._journal.get, plan) if row)
                self._progress = BatchProgress(directory.path, len(plan), earlier)
                try:
                    self._run_all()
                finally:
                    write_tables(directory.path, plan.vary, filter(None, map(self._journal.get, plan)))
                write_checksummed(directory.path / RESULT, result := self._progress.end())
                return result
        except OSError as error:
            cause = error.strerror or error
            raise SearchError(f"{directory.shown}: cannot be written: {cause}. Its finished runs are safe") from None
        finally:
            directory.unlock()

    def _run_all(self) -> None:
        """Runs with different numbers of workers take turns, so that none waits for the others' leftover CPUs."""
        self._left = Counter(self._plan.workers(run) for run in self._plan if not self._journal.has(run))
        with Interrupts(math.inf) as interrupts, suppress(Cancelled):
            for workers in sorted(self._left):
                if not interrupts.received:
                    self._run_those_with(workers, interrupts)

    def _run_those_with(self, workers: int, interrupts: Interrupts) -> None:
        limit = self._plan.common.time_limit
        patience = math.inf if limit is None or workers else 2 * limit + _OVERRUN
        plan = PoolPlan("Runner", lambda: one_run.solve, self._options.address, self._cpus, "--cpus", nested=workers)
        self._checkpoint()
        with closing(RunQueue(plan, self._pack(workers), self._left[workers], patience, self._finish)) as runs:
            while self._left[workers] and not interrupts.received:
                runs.step(self._left[workers])
                self._progress.show(runs.cluster, len(runs.running))
                self._checkpoint()

    def _pack(self, workers: int) -> Iterator[Attempt]:
        for run in self._plan:
            if self._plan.workers(run) == workers and not self._journal.has(run):
                if isinstance(packed := one_run.pack(run, self._plan.common, self._options.memory_limit), PackedRun):
                    yield Attempt(run, packed)
                else:
                    self._finish(run, packed)

    def _finish(self, run: Run, outcome: Outcome) -> None:
        self._journal.add(run, outcome)
        self._left[self._plan.workers(run)] -= 1
        self._progress.count(outcome.cells["status"])
        if error := outcome.cells.get("error"):
            log.warning("Run %d: %s", run.number, error if run.input.name in error else f"{run.input.name}: {error}")

    def _checkpoint(self) -> None:
        if time.monotonic() >= self._next_save:
            self._directory.saved()
            self._next_save = time.monotonic() + self._options.checkpoint_every
