"""`distbb resume`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from ..runtime.options import CHECKPOINT_EVERY, Options
from . import arguments as arg


def resume(
    run_dir: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="For a job, use: distbb submit --resume JOB.")],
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
    options = Options(time.monotonic(), workers, address, time_limit, node_limit, memory_limit, checkpoint_every)
    from ..monitor.terminal import ProgressDisplay
    from ..runtime import launch
    from ..runtime.saved_problem import compile_for
    from .output import search_and_print

    destination = None
    if output is not None:
        from ..store.cases import read_case
        from ..store.directory import RunDirectory
        from .saving import Destination

        directory = RunDirectory(run_dir)
        manifest = directory.read_manifest()
        source = run_dir / manifest.source["path"] if manifest.source else None
        case = read_case(directory, manifest) if manifest.kind else None
        destination = Destination(output, case, source, *run_dir.glob("*.json"))
    compile_for(run_dir)
    options = options.after_compiling()
    search_and_print(lambda: launch.carry_on(run_dir, options, [ProgressDisplay()], gap), as_json, destination)
