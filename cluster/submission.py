"""Turns what the user names into a job."""

import inspect
import itertools
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

import distbb
from distbb.batch.plan import OF_THE_SEARCH
from distbb.cli.arguments import parse_settings, parse_varied
from distbb.files.inputs import data_in, files_named_in
from distbb.kinds.script import split_script
from distbb.store.directory import RunDirectory
from distbb.store.location import is_uri, run_directory

from . import inputs, payload
from .client import Jobs
from .records import Attempt, run_of

Options = dict[str, Any]
"""The arguments of `distbb.resume`."""

_MAY_CHANGE_IN_A_BATCH = "checkpoint_every", "memory_limit"


def options_in(arguments: dict[str, Any]) -> Options:
    """Those of a command's `locals()` that `distbb.resume` takes too. The job has its own folder and address."""
    names = inspect.signature(distbb.resume).parameters
    return {name: arguments[name] for name in names if name in arguments and name not in ("run_dir", "address")}


def flags(**given: Any) -> list[str]:
    """A list gives its flag once for each item."""
    pairs = ((name, item) for name, value in given.items() for item in (value if isinstance(value, list) else [value]))
    return [f"--{name.replace('_', '-')}={item}" for name, item in pairs if item is not None]


def search(address: str | None, file: str, arguments: list[str], options: Options, store: str | None) -> str:
    """The job gets a run that has not expanded a node yet. Bad input thus shows here, and it needs no other file."""
    draft = Attempt("", Path(file).name, store=store)
    jobs = Jobs(address) if store else None  # first, or a cluster that is down would leave the store half used
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder, "run")
        _distbb(*_prepare_command(file, arguments, store or run))
        if jobs is not None:
            return jobs.submit(draft, options, [])
        (run / "result.json").unlink()
        return _upload(Jobs(address), draft, options, run, None, inputs.of_run(run))


def batch(
    address: str | None, file: str, problem: Options, vary: list[str], arguments: list[str], store: str | None
) -> str:
    """The job gets the folder or the file, and all that its runs read, under the paths that they have here.

    `problem` has the values of --kind and --set, which `arguments` repeats.
    """
    given = Path(file)
    path = given.resolve() if given.name in ("", "..") else given.parent.resolve() / given.name
    if (path / "manifest.json").exists():
        raise distbb.InputError(f"{file}: is a run directory; to carry it on, give --resume")
    _distbb("batch", *arguments, "--dry-run", "--", file)
    jobs, is_script = Jobs(address), split_script(file) is not None
    varied = {key: values for key, values in parse_varied(vary).items() if key not in OF_THE_SEARCH}
    named = files_named_in([parse_settings(problem["set"]), varied])
    read, beside = [Path(os.path.abspath(name)) for name in named], [path]
    if path.is_dir():
        read += data_in(path)  # one by one, since the user may well save the table there
    else:
        pairs = ([f"{key}={json.dumps(value)}" for value in values] for key, values in varied.items())
        choices = list(map(list, itertools.product(*pairs)))  # only a script reads files that depend on what is varied
        stem, files = path.name.partition(".")[0], filter(Path.is_file, path.parent.iterdir())
        beside = [each for each in files if each.name.startswith(f"{stem}.") or (is_script and each.suffix == ".py")]
        read += _read_for(file, flags(**problem), choices if is_script else choices[:1]) or beside
    folder = Path.cwd() if named or is_script else path.parent  # where relative names start
    draft = Attempt("", path.name, store=store, batch=[*arguments, "--", os.path.relpath(path, folder)])
    draft.folder, draft.absolute = str(folder), [name for name in named if os.path.isabs(name)]
    return _upload(jobs, draft, {}, Path("/"), [folder, *inputs.expanded([*read, *beside])], read)


def resume(address: str | None, name: str, options: Options, cpus: int | None) -> str:
    """Carry on a job, a run in a store, or a run directory here."""
    if is_uri(name):
        title = _unchanged(name).name
        return Jobs(address).submit(Attempt("", title, store=name), options, [])
    if (run := Path(name)).is_dir():
        (directory := _unchanged(name)).lock()  # holds it still while it is copied
        try:
            return _upload(Jobs(address), Attempt("", run.resolve().name), options, run, None, inputs.of_run(run))
        finally:
            directory.unlock()
    jobs = Jobs(address)
    try:
        earlier = jobs.stored(run_of(name))
    except distbb.InputError as error:
        raise distbb.InputError(f"'{name}' is neither a run directory nor a job: {error}") from None
    inputs.require_unchanged(earlier.run)
    if earlier.batch is None and earlier.store is not None:
        _unchanged(earlier.store)
    if earlier.batch is not None:
        if given := flags(**{name: options[name] for name in options if name not in _MAY_CHANGE_IN_A_BATCH}):
            raise distbb.InputError(f"{given[0]}: a batch keeps its own settings when it is resumed")
        more = flags(cpus=cpus, memory_limit=options["memory_limit"])
        earlier = replace(earlier, batch=[*earlier.batch[:-2], *more, *earlier.batch[-2:]])
    return jobs.resume(earlier, options)


def _unchanged(location: str) -> RunDirectory:
    """The head cannot see the user's files, so the check that `distbb resume` makes is made here."""
    directory = run_directory(location)
    directory.require_same_source(directory.read_manifest())
    return directory


def _prepare_command(file: str, arguments: list[str], run: str | Path) -> list[str]:
    return ["solve", *arguments, "--workers=0", "--node-limit=0", f"--run-dir={run}", "--", file]


def _read_for(file: str, arguments: list[str], choices: list[list[str]]) -> list[Path]:
    """The files that go into the problem under these choices. One that fails gets its error in the batch's table."""
    read = []
    for choice in choices:
        with tempfile.TemporaryDirectory() as run:
            if _call(*_prepare_command(file, arguments + flags(set=choice), run)).returncode == 0:
                read += inputs.of_run(Path(run))
    return read


def _upload(
    jobs: Jobs, draft: Attempt, options: Options, root: Path, paths: list[Path] | None, read: list[Path]
) -> str:
    sent = inputs.hashes(read)
    with tempfile.TemporaryDirectory() as folder:
        try:
            packages = payload.split(root, Path(folder), paths)
        except OSError as error:
            raise distbb.InputError(f"{error.filename or root}: cannot be packed: {error.strerror}") from None
        inputs.remember(name := jobs.submit(draft, options, packages), sent)
    return name


def _call(*arguments: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-P", "-m", "distbb", *arguments]
    environment = {**os.environ, "PYTHONIOENCODING": "utf-8:replace"}  # a name may not be UTF-8
    return subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", env=environment)


def _distbb(*arguments: str) -> None:
    if (done := _call(*arguments)).returncode:
        print(done.stderr, end="", file=sys.stderr)
        raise typer.Exit(done.returncode)
