"""`distbb resume`."""

from typing import Annotated

import typer

from ..runtime.options import CHECKPOINT_EVERY, Options
from . import arguments as arg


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
    from ..store.directory import run_directory
    from .output import search_and_print

    directory = run_directory(run_dir)
    destination = None
    if output is not None:
        from .late_destination import LateDestination

        inputs = directory.inputs(directory.read_manifest())
        destination = LateDestination(output, *inputs, *directory.path.glob("*.json"))
    learn = destination.learn if destination else None
    search_and_print(lambda: launch.carry_on(directory, options, [ProgressDisplay()], gap, learn), as_json, destination)
