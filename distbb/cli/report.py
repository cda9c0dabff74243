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
    """Write the history of a run or a batch as one self-contained HTML page."""
    from ..batch.report import render_batch
    from ..files.writing import encodable, write_output
    from ..monitor.report import render
    from ..store.directory import BATCH, run_directory

    remote = runs.find_remote(run, address)
    with tempfile.TemporaryDirectory() as copy:
        directory = run_directory(run if remote is None else remote.download(Path(copy)))
        page = (render_batch if (directory.path / BATCH).exists() else render)(directory)
        write_output(output, encodable(page).encode())
    print(encodable(f"Wrote {output}."))
