"""`distbb watch`."""

from typing import Annotated

import typer

from . import runs


def watch(
    run: runs.Run,
    address: runs.JobsAddress = None,
    once: Annotated[bool, typer.Option("--once", help="Show the current state and exit.")] = False,
) -> None:
    """Follow a run or a job until it ends. Ctrl-C leaves it running."""
    from ..monitor.watch import follow_directory, show
    from ..store.directory import run_directory

    remote = runs.find_remote(run, address)
    show(remote.follow() if remote else follow_directory(run_directory(run)), once)
