"""What `watch` and `report` look at: a run directory here, or a job that another package knows how to reach."""

from collections.abc import Iterator
from importlib.metadata import entry_points
from pathlib import Path
from typing import Annotated, Any, Protocol

import typer

from ..errors import InputError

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


def find_remote(run: str, address: str | None) -> RemoteRun | None:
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
