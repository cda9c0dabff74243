"""`distbb batch`."""

import json
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ..errors import InputError
from ..files.inputs import files_named_in
from ..files.writing import write_output
from ..runtime.options import CHECKPOINT_EVERY, Options, require_number
from ..search.pruning import DEFAULT_GAP
from . import arguments as arg
from .saving import require_writable
from .streams import stdout_to_stderr


def batch(
    files: Annotated[list[str], Argument(metavar="FILE|FOLDER...", help="As for solve, or folders of instances.")],
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B", help="Run with each of these: as for --set, or seed, or workers. Repeatable."),
    ] = None,
    kind: arg.KindName = None,
    settings: arg.Settings = None,
    workers: Annotated[int, Option(min=0, metavar="N", help="Actors for each run. Default: none, and one CPU.")] = 0,
    cpus: Annotated[
        int | None, Option(min=1, metavar="N", help="The most CPUs to use or ask for. Default: those there are.")
    ] = None,
    address: arg.Address = None,
    time_limit: Annotated[float | None, Option(min=0, metavar="SECONDS", help="For each run.")] = None,
    node_limit: Annotated[int | None, Option(min=0, metavar="N", help="For each run.")] = None,
    gap: arg.Gap = None,
    seed: arg.Seed = 0,
    run_dir: Annotated[
        str | None,
        Option(metavar="DIR", help=f"A folder or URI; the same again carries on. Default: one in {arg.LASTING_RUNS}/."),
    ] = None,
    checkpoint_every: Annotated[
        float, Option(min=0, metavar="SECONDS", help="The time between uploads, where --run-dir is a URI.")
    ] = CHECKPOINT_EVERY,
    memory_limit: Annotated[
        str | None, Option(metavar="SIZE", help="For each run. Default: its CPUs' share of half the RAM.")
    ] = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="TABLE", help="Save a row for each run, as .csv or .parquet.")
    ] = None,
    as_json: arg.AsJson = False,
    dry_run: Annotated[bool, Option("--dry-run", help="List the runs, and do none.")] = False,
) -> None:
    """Solve many instances under a few settings, and make a table."""
    options = Options.named_in(locals(), workers=None)
    require_number("gap", gap)
    from ..actors.loopback import restore_home
    from ..batch.execution import Batch
    from ..batch.files import find_inputs
    from ..batch.journal import files_read
    from ..batch.plan import Common, Plan
    from ..batch.table import CSV, PARQUET, as_text
    from ..store.directory import RunDirectory, new_folder
    from ..store.location import run_directory

    table = output and {".csv": CSV, ".parquet": PARQUET}.get(output.suffix.lower())
    if output is not None and not table:
        raise InputError(f"-o {output}: the name should end in .csv or .parquet")
    common = Common.named_in(locals(), settings=arg.parse_settings(settings), gap=DEFAULT_GAP if gap is None else gap)
    varied = arg.parse_varied(vary or [])
    plan = Plan(inputs := find_inputs(files, kind, output, {*common.settings, *varied}), common, varied)
    named = map(Path, files_named_in([common.settings, varied]))
    require_writable(output, *named, *(path for each in inputs for path in each.paths))
    if dry_run:
        for run in plan:
            print(run.input.name, *(f"{key}={as_text(value)}" for key, value in run.varied.items()))
        return
    restore_home()
    try:
        directory = RunDirectory(new_folder(arg.LASTING_RUNS, "batch")) if run_dir is None else run_directory(run_dir)
    except OSError as error:
        raise InputError(f"{arg.LASTING_RUNS}: cannot be written: {error.strerror}; give --run-dir") from None
    print(f"Run directory: {directory.shown}", file=sys.stderr)
    with stdout_to_stderr():
        result = Batch(plan, options, cpus, directory).run()
    try:
        print(json.dumps(result | {"run_dir": directory.shown}) if as_json else result["summary"], flush=True)
    finally:
        if output is not None and table:
            require_writable(output, *files_read(directory.path))  # a script's are known only now
            write_output(output, (directory.path / table).read_bytes())
            print(f"Wrote {output}.", file=sys.stderr)
    if result["stop_reason"] == "interrupted":
        print(f"To carry on, repeat the command with --run-dir {shlex.quote(directory.shown)}", file=sys.stderr)
        raise typer.Exit(arg.INTERRUPTED)
