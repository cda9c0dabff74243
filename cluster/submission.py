"""Turns what the user names into a run directory that is ready to upload."""

import fcntl
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

import distbb


@contextmanager
def new_run(file: str, arguments: list[str]) -> Iterator[Path]:
    """A run that has not expanded a node yet. Bad input thus shows here, and the job needs no other file."""
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder, "run")
        command = ["solve", *arguments, "--workers", "0", "--node-limit", "0", "--run-dir", str(run), "--", file]
        done = subprocess.run([sys.executable, "-P", "-m", "distbb", *command], capture_output=True, text=True)
        if done.returncode:
            print(done.stderr, end="", file=sys.stderr)
            raise typer.Exit(done.returncode)
        for unstarted in run.glob("telemetry/*/*"):
            unstarted.unlink()
        yield run


@contextmanager
def existing_run(run: Path) -> Iterator[Path]:
    """A run directory, held still while it is copied."""
    if not (run / "manifest.json").is_file():
        raise distbb.InputError(f"{run}: not a run directory: it has no manifest.json")
    with (run / "lock").open("ab") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise distbb.InputError(f"{run}: another run is using this directory") from None
        yield run
