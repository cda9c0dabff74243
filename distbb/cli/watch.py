"""`distbb watch`."""

from typing import Annotated

import typer

from . import runs


def watch(
    run: runs.Run,
    address: runs.JobsAddress = None,
    once: Annotated[bool, typer.Option("--once", help="Show the current state and exit.")] = False,
    same_inputs: Annotated[
        bool, typer.Option("--same-inputs", help="Refuse a run directory whose inputs have changed, as resume does.")
    ] = False,
) -> None:
    """Follow a run or a job until it ends. Ctrl-C leaves it running."""
    from ..monitor.watch import follow_directory, show
    from ..store.directory import run_directory

    if remote := runs.find_remote(run, address):
        return show(remote.follow(), once)
    directory = run_directory(run)
    if same_inputs:
        directory.require_same_source(directory.read_manifest())
    return show(follow_directory(directory), once)
