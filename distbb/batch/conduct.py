"""Takes a batch from its plan to its table."""

import logging
import math
import os
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from ..actors.connection import Cancelled, connect
from ..errors import SearchError
from ..runtime.interrupts import Interrupts
from ..store.directory import RESULT, RunDirectory
from ..store.sealed import write_sealed
from . import one_run
from .journal import Journal
from .one_run import Order, Outcome
from .plan import Plan, Run
from .table import write_tables
from .tally import Tally

log = logging.getLogger("distbb")

_OVERRUN = 120.0  # on top of twice the time limit; a machine may have to compile first


@dataclass(frozen=True)
class Means:
    """What a later call may change."""

    address: str | None
    cpus: int | None
    memory_limit: str | None
    checkpoint_every: float


class Batch:
    def __init__(self, plan: Plan, means: Means, directory: RunDirectory) -> None:
        self._plan, self._means, self._directory = plan, means, directory
        self._journal: Journal
        self._tally: Tally
        self._left: Counter[int] = Counter()  # by their number of workers
        self._next_save = 0.0

    def run(self) -> dict[str, Any]:
        """Do the runs that are not done, until Ctrl-C. Even after an error, the tables have those that are."""
        plan, directory = self._plan, self._directory
        try:
            with closing(Journal(directory, plan)) as self._journal:
                earlier = Counter(row["status"] for row in map(self._journal.get, plan) if row)
                self._tally = Tally(directory.path, len(plan), earlier)
                try:
                    self._run_all()
                finally:
                    write_tables(directory.path, plan.vary, filter(None, map(self._journal.get, plan)))
                write_sealed(directory.path / RESULT, result := self._tally.end())
                return result
        except OSError as error:
            cause = error.strerror or error
            raise SearchError(f"{directory.shown}: cannot be written: {cause}. Its finished runs are safe") from None
        finally:
            directory.unlock()

    def _run_all(self) -> None:
        """Runs with different numbers of workers take turns, so that none waits for the others' scraps."""
        self._left = Counter(self._plan.workers(run) for run in self._plan if not self._journal.has(run))
        with Interrupts(math.inf) as interrupts:
            cancelled = threading.Event()
            interrupts.on_signal = cancelled.set
            for workers in sorted(self._left):
                if not cancelled.is_set():
                    self._run_those_with(workers, cancelled)

    def _run_those_with(self, workers: int, cancelled: threading.Event) -> None:
        means, limit = self._means, self._plan.common.time_limit
        local_cpus = max(workers, means.cpus or len(os.sched_getaffinity(0))) if workers else means.cpus
        patience = math.inf if limit is None or workers else 2 * limit + _OVERRUN
        self._checkpoint()
        try:
            with connect(means.address, local_cpus, cancelled):
                from ..actors.runners import Crash, Runners

                with closing(Runners(one_run.solve, self._orders(workers), workers, means.cpus, patience)) as runners:
                    while runners.has_work and not cancelled.is_set():
                        for run, answer, place in runners.step(self._left[workers]):
                            outcome = one_run.failure(answer.cause) if isinstance(answer, Crash) else answer
                            self._finish(
                                run, outcome._replace(cells={**outcome.cells, "machine": place and place.machine})
                            )
                        self._tally.show(runners.survey, runners.running)
                        self._checkpoint()
        except Cancelled:
            return

    def _orders(self, workers: int) -> Iterator[tuple[Run, Order]]:
        for run in self._plan:
            if self._plan.workers(run) == workers and not self._journal.has(run):
                if isinstance(order := one_run.pack(run, self._plan.common, self._means.memory_limit), Order):
                    yield run, order
                else:
                    self._finish(run, order)

    def _finish(self, run: Run, outcome: Outcome) -> None:
        self._journal.add(run, outcome)
        self._left[self._plan.workers(run)] -= 1
        self._tally.count(outcome.cells["status"])
        if error := outcome.cells.get("error"):
            log.warning("Run %d: %s", run.number, error if run.input.name in error else f"{run.input.name}: {error}")

    def _checkpoint(self) -> None:
        if time.monotonic() >= self._next_save:
            self._directory.saved()
            self._next_save = time.monotonic() + self._means.checkpoint_every
