"""`distbb report`."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from . import runs


def report(
    run: runs.Run,
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE")] = Path("report.html"),
    address: runs.JobsAddress = None,
) -> None:
    """Write a run's history as one self-contained HTML page."""
    from ..files.writing import write_output
    from ..monitor.report import render

    remote = runs.find_remote(run, address)
    with tempfile.TemporaryDirectory() as copy:
        if remote is not None:
            remote.download(Path(copy))
        write_output(output, render(Path(copy if remote else run)).encode(errors="replace"))
    print(f"Wrote {output}.")
