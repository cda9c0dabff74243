"""`distbb solve`."""

from pathlib import Path
from typing import Annotated

import typer

from ..result import Result
from ..runtime.options import CHECKPOINT_EVERY, Options
from ..search.pruning import DEFAULT_GAP
from . import arguments as arg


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
        from ..store.directory import run_directory
        from .output import search_and_print

        destination = None
        if output is not None:
            from .late_destination import LateDestination

            destination = LateDestination(output, Path(file))

        def search() -> Result:
            directory = None if run_dir is None else run_directory(run_dir)
            try:
                problem = load(lambda: arg.open_problem(file, kind, settings), options)
            except NotLoaded as stop:
                launch.say_nothing_to_resume(directory)
                return stop.result
            rules = launch.make_rules(problem, DEFAULT_GAP if gap is None else gap, "best-first", seed)
            if destination is not None:
                destination.learn(problem)
            return launch.begin(
                problem,
                rules,
                launch.compile_for(problem, options),
                [ProgressDisplay()],
                run_dir=directory,
                lasting_runs=arg.LASTING_RUNS,
            )

        search_and_print(search, as_json, destination)
