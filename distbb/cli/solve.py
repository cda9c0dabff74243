"""`distbb solve` and `resume`."""

import shlex
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..result import Result, contradiction_warning
from ..runtime.options import CHECKPOINT_EVERY, Options
from ..search.pruning import DEFAULT_GAP
from . import arguments as arg
from .saving import Destination
from .streams import stdout_to_stderr


def solve(
    file: arg.File,
    kind: arg.KindName = None,
    settings: arg.Settings = None,
    workers: arg.Workers = None,
    address: arg.Address = None,
    time_limit: arg.TimeLimit = None,
    node_limit: arg.NodeLimit = None,
    gap: arg.Gap = None,
    seed: arg.Seed = 0,
    run_dir: Annotated[
        str | None,
        typer.Option(
            metavar="DIR",
            help=f"A new folder or URI for checkpoints. Default: one in {arg.LASTING_RUNS}/, if it lasts.",
        ),
    ] = None,
    checkpoint_every: arg.CheckpointEvery = CHECKPOINT_EVERY,
    memory_limit: arg.MemoryLimit = None,
    output: arg.Output = None,
    as_json: arg.AsJson = False,
) -> None:
    """Solve a problem to proven optimality."""
    options = Options.named_in(locals())
    from ..actors.connection import head_start

    # A user's module may set the environment that Ray's workers are to inherit.
    with head_start(address, None if ".py" in str(file) else workers):
        from ..monitor.terminal import ProgressDisplay
        from ..runtime import launch
        from ..runtime.loading import NotLoaded, load
        from ..store.location import run_directory

        destination = Destination(output, Path(file))

        def search() -> Result:
            directory = None if run_dir is None else run_directory(run_dir)
            try:
                problem = load(lambda: arg.open_problem(file, kind, settings), options)
            except NotLoaded as stop:
                launch.say_nothing_to_resume(directory)
                return stop.result
            rules = launch.make_rules(problem, DEFAULT_GAP if gap is None else gap, "best-first", seed)
            destination.set_problem(problem)
            return launch.begin(
                problem,
                rules,
                launch.compile_for(problem, options),
                [ProgressDisplay()],
                run_dir=directory,
                lasting_runs=arg.LASTING_RUNS,
            )

        _search_and_print(search, as_json, destination)


def resume(
    run_dir: Annotated[str, typer.Argument(metavar="RUN_DIR", help="For a job, use: distbb submit --resume JOB.")],
    workers: arg.Workers = None,
    address: arg.Address = None,
    time_limit: arg.TimeLimit = None,
    node_limit: arg.NodeLimit = None,
    gap: Annotated[float | None, typer.Option(min=0, metavar="G", help="Default: the run's own.")] = None,
    checkpoint_every: arg.CheckpointEvery = CHECKPOINT_EVERY,
    memory_limit: arg.MemoryLimit = None,
    output: arg.Output = None,
    as_json: arg.AsJson = False,
) -> None:
    """Carry on a run from its last checkpoint."""
    options = Options.named_in(locals())
    from ..monitor.terminal import ProgressDisplay
    from ..runtime import launch
    from ..store.location import run_directory

    directory = run_directory(run_dir)
    destination = Destination(output, *directory.inputs(directory.read_manifest()), *directory.path.glob("*.json"))
    search = partial(launch.carry_on, directory, options, [ProgressDisplay()], gap, destination.set_problem)
    _search_and_print(search, as_json, destination)


def _search_and_print(search: Callable[[], Result], as_json: bool, destination: Destination) -> None:
    """Run `search` and print its result. After an error, print what was proved until then, and raise it."""
    try:
        with stdout_to_stderr():
            result = search()
    except Exception as error:
        reached = getattr(error, "result", None)
        if isinstance(reached, Result) and (reached.nodes or not isinstance(error, InputError)):
            _print(reached, as_json)
        raise
    try:
        _print(result, as_json)
    finally:
        destination.save(result.to_json(), result.solution)
    if result.stop_reason == "interrupted":
        raise typer.Exit(arg.INTERRUPTED)


def _print(result: Result, as_json: bool) -> None:
    print(result.to_json() if as_json else result, flush=True)
    if as_json and result.contradicted_bounds:
        print(contradiction_warning(result.contradicted_bounds), file=sys.stderr)
    if result.run_dir is not None and result.stop_reason != "finished":
        print(f"To carry on: distbb resume {shlex.quote(result.run_dir)}", file=sys.stderr)
