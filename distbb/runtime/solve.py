"""`distbb.solve` and `distbb.resume`."""

from collections.abc import Callable
from os import PathLike
from typing import Any, cast

from ..actors.loopback import restore_home
from ..monitor.observer import Callbacks, Observer
from ..problem import Problem
from ..result import Progress, Result
from ..search.pruning import DEFAULT_GAP
from ..search.selection import Selection
from ..store.location import run_directory
from . import launch
from .interrupts import calling_back
from .loading import NotLoaded, load
from .options import CHECKPOINT_EVERY, Options


def solve(
    problem: Problem | Callable[[], Problem],
    *,
    workers: int | None = None,
    address: str | None = None,
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap: float = DEFAULT_GAP,
    seed: int = 0,
    run_dir: str | PathLike[str] | None = None,
    checkpoint_every: float = CHECKPOINT_EVERY,
    memory_limit: float | str | None = None,
    start: Any = None,
    selection: Selection = "best-first",
    on_incumbent: Callable[[float, Any], object] | None = None,
    progress: bool | Callable[[Progress], object] = False,
) -> Result:
    """Search `problem` for a proven optimum. Ctrl-C ends the search, and returns what it has.

    Args:
        problem: or a function that builds it, whose time then counts towards the limit.
        workers: 0 runs in-process, and N on up to N Ray actors. By default the search starts in-process, and
            moves to all of Ray's CPUs if it lasts more than a second.
        address: the HOST:PORT of a running Ray cluster to join, or "auto".
        time_limit: seconds from this call, start-up included, but not the one-off compiling of a built-in kind.
        node_limit: the most nodes to expand.
        gap: stop once |objective - bound| / max(1, |objective|) is within this.
        seed: seeds `context.rng`.
        run_dir: a new or empty folder for checkpoints, the incumbent, telemetry and the result, or a URI such as
            "s3://bucket/runs/a".
        checkpoint_every: seconds between checkpoints.
        memory_limit: bytes, or a size such as "2GB", past which the worst open nodes spill to disk.
            By default, half the machine's or the container's memory.
        start: a feasible solution to begin with.
        selection: "best-first" (with plunging), "best-bound" (without), "depth-first", or a function of
            (state, bound, depth) whose least value goes first.
        on_incumbent: called with the objective and the solution each time a better one arrives.
        progress: True prints progress to standard error; a function is called with each `Progress`.
    """
    options = Options.named_in(locals())
    folder = None if run_dir is None else run_directory(run_dir)
    if not isinstance(problem, Problem | type) and callable(problem):
        try:
            problem = load(problem, options)
        except NotLoaded as stop:
            launch.say_nothing_to_resume(folder)
            return stop.result
    problem = cast("Problem", problem)  # `make_rules` refuses anything else
    rules = launch.make_rules(problem, gap, selection, seed)
    observers = _observers(on_incumbent, progress)
    return launch.begin(problem, rules, launch.compile_for(problem, options), observers, start=start, run_dir=folder)


def resume(
    run_dir: str | PathLike[str],
    *,
    workers: int | None = None,
    address: str | None = None,
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap: float | None = None,
    checkpoint_every: float = CHECKPOINT_EVERY,
    memory_limit: float | str | None = None,
    on_incumbent: Callable[[float, Any], object] | None = None,
    progress: bool | Callable[[Progress], object] = False,
    wait_for_worker: bool = False,
) -> Result:
    """Carry on the search in `run_dir` from its last checkpoint. The arguments are those of `solve`.

    Limits count from this call, or with `wait_for_worker` from when a cluster gives the search its first worker.
    `gap` defaults to the run's own. Unless the problem came from an instance file, the folder holds pickled
    code, which this runs: resume only a folder that you trust.
    """
    options = Options.named_in(locals())
    restore_home()  # a store's credentials may be there
    return launch.carry_on(run_directory(run_dir), options, _observers(on_incumbent, progress), gap)


def _observers(
    on_incumbent: Callable[[float, Any], object] | None, progress: bool | Callable[[Progress], object]
) -> list[Observer]:
    callbacks: list[Any] = [calling_back()(given) if callable(given) else None for given in (on_incumbent, progress)]
    observers: list[Observer] = [Callbacks(*callbacks)]
    if progress is True:
        from ..monitor.terminal import ProgressDisplay

        observers.append(ProgressDisplay())
    return observers
