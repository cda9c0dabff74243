"""One run of a batch: packed by the driver, and solved by a process that stays warm for the next."""

import os
import sys
import tempfile
import time
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from .. import formats, machine
from ..actors.connection import Cancelled
from ..errors import InputError, SearchError
from ..files.data_file import SCRATCH
from ..files.inputs import Inputs, declare, files_named_in, recording
from ..kinds.loading import read_case
from ..kinds.origin import Origin, remember
from ..kinds.script import run_script, split_script
from ..problem import Problem
from ..result import Result, contradiction_warning
from ..runtime import launch
from ..runtime.loading import NotLoaded, load_timed
from ..runtime.options import Options
from ..search.codec import decode, encode
from ..workers import sources
from ..workers.worker import kernels_of
from .plan import OF_THE_SEARCH, Common, Run


class Outcome(NamedTuple):
    cells: dict[str, Any]
    result: str | None = None
    """As JSON, if it has a solution."""
    inputs: Inputs | None = None
    """The files that went into the problem. None after an error."""


@dataclass
class PackedRun:
    file: str
    common: Common
    memory_limit: float | str | None
    folder: str = field(default_factory=os.getcwd)
    files: dict[str, bytes] = field(default_factory=dict)
    built: tuple[dict[str, sources.Source], bytes] | None = None
    """A script's modules and problem. It is built where its data files are."""
    building_seconds: float = 0.0
    inputs: Inputs = field(default_factory=dict)


def failure(error: BaseException | str) -> Outcome:
    if isinstance(error, BaseException) and not isinstance(error, InputError | SearchError):
        place = "".join(
            f" ({frame.filename}, line {frame.lineno})" for frame in traceback.extract_tb(error.__traceback__)[-1:]
        )
        error = f"{type(error).__name__}: {error}{place}"
    return Outcome({"status": "error", "error": formats.shortened(" ".join(str(error).split()))})


def pack(run: Run, common: Common, memory_limit: float | str | None) -> PackedRun | Outcome:
    """The outcome already, if the run cannot even be sent."""
    own = {key: value for key, value in run.varied.items() if key in OF_THE_SEARCH}
    settings = common.settings | {key: value for key, value in run.varied.items() if key not in own}
    packed = PackedRun(run.input.name, replace(common, settings=settings, **own), memory_limit)
    limit = _limit(packed)
    try:
        with recording() as packed.inputs:
            if script := split_script(packed.file):
                with _own_imports():
                    problem, packed.building_seconds = load_timed(lambda: run_script(*script, settings), limit)
                    packed.built = sources.gather(type(problem).__module__), encode(problem)
                    declare(*sources.files_used_by(sources.users_modules(), packed.built[0]))
            else:
                declare(*(names := [packed.file, *run.input.companions, *files_named_in(settings)]))
                packed.files = {name: Path(name).read_bytes() for name in names}
    except NotLoaded as stop:
        if stop.result.stop_reason == "interrupted":
            raise Cancelled from None
        return _outcome(stop.result)._replace(inputs=packed.inputs)
    except FileNotFoundError as error:
        return failure(f"{error.filename}: no such file")
    except OSError as error:
        return failure(f"{error.filename}: cannot be read: {error.strerror}")
    except (Exception, SystemExit) as error:
        return failure(error)
    return packed


def solve(packed: PackedRun) -> Outcome:
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=os.environ.get(SCRATCH))))
        try:
            problem, seconds = _built(packed, scratch, stack) if packed.built else _read(packed, scratch, stack)
            return _outcome(_search(problem, packed, seconds))._replace(inputs=packed.inputs)
        except NotLoaded as stop:
            return _outcome(stop.result)._replace(inputs=packed.inputs)
        except (Exception, SystemExit) as error:
            cells = failure(error).cells
            cells["error"] = cells["error"].replace(f"{scratch}/", os.path.join(os.path.dirname(packed.file), ""))
            reached = _outcome(error.result) if isinstance(getattr(error, "result", None), Result) else Outcome({})  # type: ignore[union-attr]
            return Outcome(reached.cells | cells, reached.result)


def _read(packed: PackedRun, scratch: Path, stack: ExitStack) -> tuple[Problem, float]:
    """The problem, and the seconds that it took: reading and building count, and loading the kind's code does not."""
    path, settings = Path(packed.file), packed.common.settings
    if os.path.isdir(packed.folder) and all(
        sources.holds(Path(packed.folder, name), data) for name, data in packed.files.items()
    ):
        stack.enter_context(chdir(packed.folder))
    else:
        copies = {name: scratch / Path(name).name for name in packed.files}
        for name, copy in copies.items():
            copy.write_bytes(packed.files[name])
        path = copies[packed.file]
        settings = {
            key: str(copies.get(given, given)) if isinstance(given, str) else given for key, given in settings.items()
        }

    def build() -> Problem:
        case = read_case(path, packed.common.kind, settings)
        return remember(case.build(), Origin(path.name, path, case))

    with recording() as read:  # a kind may read files that only it knows of
        try:
            return load_timed(build, _limit(packed))
        finally:
            packed.inputs |= {file: found for file, found in read.items() if not file.is_relative_to(scratch)}


def _built(packed: PackedRun, scratch: Path, stack: ExitStack) -> tuple[Problem, float]:
    assert packed.built is not None
    modules, pickled = packed.built
    stack.enter_context(_own_imports())
    stack.callback(sys.meta_path.remove, sources.install(modules, scratch))
    if os.path.isdir(packed.folder):
        stack.enter_context(chdir(packed.folder))
    problem, seconds = load_timed(lambda: decode(pickled), _limit(packed))
    return problem, seconds + packed.building_seconds


def _limit(packed: PackedRun) -> Options:
    return Options(started=time.monotonic() - packed.building_seconds, time_limit=packed.common.time_limit)


def _search(problem: Problem, packed: PackedRun, spent: float) -> Result:
    for kernels in kernels_of(problem):
        kernels.load(detach=True)
    common = packed.common
    memory = packed.memory_limit or machine.memory() / 2 * min(1.0, max(1, common.workers) / (os.cpu_count() or 1))
    options = Options.named_in(
        vars(common), started=time.monotonic() - spent, memory_limit=memory, wait_for_worker=True
    )
    return launch.begin(problem, launch.make_rules(problem, common.gap, "best-first", common.seed), options, [])


def _outcome(result: Result) -> Outcome:
    cells = {name: getattr(result, name) for name in ("status", "objective", "bound", "gap", "nodes", "seconds")}
    if result.contradicted_bounds:
        cells["error"] = contradiction_warning(result.contradicted_bounds)
    return Outcome(cells, None if result.solution is None else result.to_json())


@contextmanager
def _own_imports() -> Iterator[None]:
    """Forget the user's modules afterwards: the next script may have others of the same names."""
    before, path = set(sys.modules), list(sys.path)
    try:
        yield
    finally:
        sys.path[:] = path
        for name in sources.users_modules().keys() - before:
            del sys.modules[name]
