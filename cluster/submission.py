"""Turns what the user names into a job."""

import fcntl
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

import distbb

from . import payload
from .client import Jobs
from .records import Attempt, run_of

Options = dict[str, Any]
"""The arguments of `distbb.resume`."""


def is_uri(text: str) -> bool:
    return re.match(r"[a-zA-Z][\w+.-]+://", text) is not None


def flags(**given: Any) -> list[str]:
    """A list gives its flag once for each item."""
    pairs = ((name, item) for name, value in given.items() for item in (value if isinstance(value, list) else [value]))
    return [f"--{name.replace('_', '-')}={item}" for name, item in pairs if item is not None]


def search(address: str | None, file: str, arguments: list[str], options: Options, store: str | None) -> str:
    """The job gets a run that has not expanded a node yet. Bad input thus shows here, and it needs no other file."""
    draft = Attempt("", Path(file).name, 0.0, store=store)
    jobs = Jobs(address) if store else None  # first, or a cluster that is down would leave the store half used
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder, "run")
        _distbb("solve", *arguments, "--workers=0", "--node-limit=0", f"--run-dir={store or run}", "--", file)
        if jobs is not None:
            return jobs.submit(draft, options, [])
        (run / "result.json").unlink()
        return _upload(Jobs(address), draft, options, run, None)


def batch(address: str | None, file: str, arguments: list[str], store: str | None) -> str:
    """The job gets the whole folder; or the file, with those of the same stem and for a script its neighbours."""
    path = Path(file).absolute() if Path(file).name not in ("", "..") else Path(file).resolve()
    if (path / "manifest.json").exists():
        raise distbb.InputError(f"{file}: is a run directory; to carry it on, give --resume")
    _distbb("batch", *arguments, "--dry-run", "--", file)
    if path.is_dir():
        paths = [each for each in path.rglob("*") if not any(part[0] == "." for part in each.relative_to(path).parts)]
    else:
        stem, is_script = path.name.partition(".")[0], re.search(r"\.py(:\w+)?$", file)
        beside = (each for each in path.parent.iterdir() if each.is_file())
        paths = [each for each in beside if each.name.startswith(f"{stem}.") or (is_script and each.suffix == ".py")]
    draft = Attempt("", path.name, 0.0, store=store, batch=[*arguments, "--", path.name])
    return _upload(Jobs(address), draft, {}, path.parent, paths)


def resume(address: str | None, name: str, options: Options, cpus: int | None) -> str:
    """Carry on a job, a run in a store, or a run directory here."""
    if is_uri(name):
        _distbb("watch", "--once", "--", name)
        title = name.partition("?")[0].rstrip("/").rpartition("/")[2]
        return Jobs(address).submit(Attempt("", title, 0.0, store=name), options, [])
    if (run := Path(name)).is_dir():
        return _resume_folder(address, run, options)
    jobs = Jobs(address)
    try:
        earlier = jobs.stored(run_of(name))
    except distbb.InputError as error:
        raise distbb.InputError(f"'{name}' is neither a run directory nor a job: {error}") from None
    if earlier.batch is not None:
        if given := flags(**{key: options[key] for key in ("workers", "time_limit", "node_limit", "gap")}):
            raise distbb.InputError(f"{given[0]}: a batch keeps its own settings when it is resumed")
        more = flags(cpus=cpus, memory_limit=options["memory_limit"])
        earlier = replace(earlier, batch=[*earlier.batch[:-2], *more, *earlier.batch[-2:]])
    return jobs.resume(earlier, options)


def _resume_folder(address: str | None, run: Path, options: Options) -> str:
    if not (run / "manifest.json").is_file():
        raise distbb.InputError(f"{run}: not a run directory: it has no manifest.json")
    with (run / "lock").open("ab") as lock:  # holds it still while it is copied
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise distbb.InputError(f"{run}: another run is using this directory") from None
        return _upload(Jobs(address), Attempt("", run.resolve().name, 0.0), options, run, None)


def _upload(jobs: Jobs, draft: Attempt, options: Options, root: Path, paths: list[Path] | None) -> str:
    with tempfile.TemporaryDirectory() as folder:
        try:
            packages = payload.split(root, Path(folder), paths)
        except OSError as error:
            raise distbb.InputError(f"{error.filename or root}: cannot be packed: {error.strerror}") from None
        return jobs.submit(draft, options, packages)


def _distbb(*arguments: str) -> None:
    done = subprocess.run([sys.executable, "-P", "-m", "distbb", *arguments], capture_output=True, text=True)
    if done.returncode:
        print(done.stderr, end="", file=sys.stderr)
        raise typer.Exit(done.returncode)
