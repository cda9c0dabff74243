"""One run of a batch: packed by the driver, and solved by a process that stays warm for the next."""

import os
import sys
import tempfile
import time
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from .. import formats, machine
from ..actors import sources
from ..actors.connection import Cancelled
from ..errors import InputError, SearchError
from ..files.data_file import SCRATCH
from ..files.inputs import Inputs, declare, files_named_in, recording
from ..kinds.kind import Kind
from ..kinds.loading import read_case
from ..kinds.origin import Origin, remember
from ..kinds.registry import kinds_named_in
from ..kinds.script import run_script, split_script
from ..problem import Problem
from ..result import Result, contradiction_warning
from ..runtime import launch
from ..runtime.loading import NotLoaded, load, load_timed
from ..runtime.options import Options
from ..search.codec import decode, encode
from .plan import OF_THE_SEARCH, Common, Run


class Outcome(NamedTuple):
    cells: dict[str, Any]
    result: str | None = None
    """As JSON, if it has a solution."""
    inputs: Inputs | None = None
    """The files that went into the problem. None after an error."""


@dataclass
class Order:
    file: str
    common: Common
    memory_limit: str | None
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


def pack(run: Run, common: Common, memory_limit: str | None) -> Order | Outcome:
    """The outcome already, if the run cannot even be sent."""
    own = {key: value for key, value in run.varied.items() if key in OF_THE_SEARCH}
    settings = common.settings | {key: value for key, value in run.varied.items() if key not in own}
    order = Order(run.input.name, replace(common, settings=settings, **own), memory_limit)
    limit = _limit(order, time.monotonic())
    try:
        with recording() as order.inputs:
            if script := split_script(order.file):
                with _own_imports():
                    problem, order.building_seconds = load_timed(lambda: run_script(*script, settings), limit)
                    order.built = sources.gather(type(problem).__module__), encode(problem)
                    declare(*sources.files_used_by(sources.users_modules(), order.built[0]))
            else:
                declare(*(names := [order.file, *run.input.companions, *files_named_in(settings)]))
                order.files = {name: Path(name).read_bytes() for name in names}
    except NotLoaded as stop:
        if stop.result.stop_reason == "interrupted":
            raise Cancelled from None
        return _outcome(stop.result)._replace(inputs=order.inputs)
    except FileNotFoundError as error:
        return failure(f"{error.filename}: no such file")
    except OSError as error:
        return failure(f"{error.filename}: cannot be read: {error.strerror}")
    except (Exception, SystemExit) as error:
        return failure(error)
    return order


def solve(order: Order) -> Outcome:
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=os.environ.get(SCRATCH))))
        try:
            problem, started = _built(order, scratch, stack) if order.built else _read(order, scratch, stack)
            return _outcome(_search(problem, order, started))._replace(inputs=order.inputs)
        except NotLoaded as stop:
            return _outcome(stop.result)._replace(inputs=order.inputs)
        except (Exception, SystemExit) as error:
            cells = failure(error).cells
            cells["error"] = cells["error"].replace(f"{scratch}/", os.path.join(os.path.dirname(order.file), ""))
            reached = _outcome(error.result) if isinstance(getattr(error, "result", None), Result) else Outcome({})  # type: ignore[union-attr]
            return Outcome(reached.cells | cells, reached.result)


def _read(order: Order, scratch: Path, stack: ExitStack) -> tuple[Problem, float]:
    """The problem, and when its clock started: reading counts, and loading the kind's code does not."""
    path, settings = Path(order.file), order.common.settings
    if os.path.isdir(order.folder) and all(
        sources.holds(Path(order.folder, name), data) for name, data in order.files.items()
    ):
        stack.enter_context(chdir(order.folder))
    else:
        copies = {name: scratch / Path(name).name for name in order.files}
        for name, copy in copies.items():
            copy.write_bytes(order.files[name])
        path = copies[order.file]
        settings = {
            key: str(copies.get(given, given)) if isinstance(given, str) else given for key, given in settings.items()
        }
    began = time.monotonic()
    with recording() as read:  # a kind may read files that only it knows of
        try:
            case = load(lambda: read_case(path, order.common.kind, settings), _limit(order, began))
        finally:
            order.inputs |= {file: found for file, found in read.items() if not file.is_relative_to(scratch)}
    reading = time.monotonic() - began
    _warm_up(case.kind)
    started = time.monotonic() - reading
    return remember(load(case.build, _limit(order, started)), Origin(path.name, path, case)), started


def _built(order: Order, scratch: Path, stack: ExitStack) -> tuple[Problem, float]:
    assert order.built is not None
    modules, pickled = order.built
    stack.enter_context(_own_imports())
    stack.callback(sys.meta_path.remove, sources.install(modules, scratch))
    if os.path.isdir(order.folder):
        stack.enter_context(chdir(order.folder))
    for kind in kinds_named_in(pickled):
        _warm_up(kind)
    problem, seconds = load_timed(lambda: decode(pickled), _limit(order, time.monotonic() - order.building_seconds))
    return problem, time.monotonic() - seconds - order.building_seconds


def _limit(order: Order, started: float) -> Options:
    return Options(started, time_limit=order.common.time_limit)


def _search(problem: Problem, order: Order, started: float) -> Result:
    common = order.common
    memory = order.memory_limit or machine.memory() / 2 * min(1.0, max(1, common.workers) / (os.cpu_count() or 1))
    options = Options(started, common.workers, None, common.time_limit, common.node_limit, memory, wait_for_worker=True)
    return launch.begin(problem, launch.make_rules(problem, common.gap, "best-first", common.seed), options, [])


def _outcome(result: Result) -> Outcome:
    cells = {name: getattr(result, name) for name in ("status", "objective", "bound", "gap", "nodes", "seconds")}
    if result.contradicted_bounds:
        cells["error"] = contradiction_warning(result.contradicted_bounds)
    return Outcome(cells, None if result.solution is None else result.to_json())


@cache
def _warm_up(kind: Kind) -> None:
    kind._load_kernels()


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
