"""`distbb watch` and `report`. They show a run directory, or a job that another package knows how to reach."""

import tempfile
from collections.abc import Iterator
from importlib.metadata import entry_points
from pathlib import Path
from typing import Annotated, Any, Protocol

import typer

from ..errors import InputError
from ..files.writing import encodable, write_output

Run = Annotated[str, typer.Argument(metavar="RUN_DIR|JOB", help="A run directory, its URI, or a job's name.")]
JobsAddress = Annotated[
    str | None, typer.Option("--address", metavar="URL", help="The job's cluster. Default: that of `cluster up`.")
]


class RemoteRun(Protocol):
    """Registered under the `distbb.remote` entry point, and called with a job's name and an address or None."""

    def follow(self) -> Iterator[dict[str, Any]]:
        """The contents of its status.json as they change, and last those of result.json if there is one."""

    def download(self, folder: Path) -> str:
        """Copy all of its run directory that a report needs, and return where it is: `folder`, or a URI."""


def watch(
    run: Run,
    address: JobsAddress = None,
    once: Annotated[bool, typer.Option("--once", help="Show the current state and exit.")] = False,
) -> None:
    """Follow a run or a job until it ends. Ctrl-C leaves it running."""
    from ..monitor.watch import follow_directory, show
    from ..store.location import run_directory

    remote = _find_remote(run, address)
    show(follow_directory(run_directory(run)) if remote is None else remote.follow(), once)


def report(
    run: Run,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE")] = Path("report.html"),
    address: JobsAddress = None,
) -> None:
    """Write the history of a run or a batch as one self-contained HTML page."""
    from ..batch.report import render_batch
    from ..monitor.report import render
    from ..store.directory import BATCH
    from ..store.location import run_directory

    remote = _find_remote(run, address)
    with tempfile.TemporaryDirectory() as copy:
        directory = run_directory(run if remote is None else remote.download(Path(copy)))
        page = (render_batch if (directory.path / BATCH).exists() else render)(directory)
        write_output(output, encodable(page).encode())
    print(encodable(f"Wrote {output}."))


def _find_remote(run: str, address: str | None) -> RemoteRun | None:
    """None if `run` names a folder here, or a URI."""
    if address is None and (Path(run).exists() or "/" in run):
        return None
    for entry in entry_points(group="distbb.remote"):
        try:
            remote: RemoteRun = entry.load()(run, address)
        except InputError as error:
            raise InputError(f"{run}: is neither a run directory nor a job: {error}") from None
        return remote
    return None
