"""The commands that this package adds to `distbb`. They import what they need when they run."""

import json
import os
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import distbb
from distbb.cli.arguments import AsJson, CheckpointEvery, Gap, KindName, MemoryLimit, NodeLimit, Settings
from distbb.runtime.options import CHECKPOINT_EVERY

if TYPE_CHECKING:
    from .client import Jobs
    from .records import Attempt

app = typer.Typer()
cluster = typer.Typer(help="Start, inspect or end a cluster on this machine.", no_args_is_help=True)
app.add_typer(cluster, name="cluster")

Job = Annotated[str, Argument(metavar="JOB", help="A name that `distbb submit` printed: its latest attempt.")]
Address = Annotated[
    str | None, Option(metavar="URL", help="A cluster's dashboard. Default: the cluster of `distbb cluster up`.")
]


@cluster.command()
def up(
    cpus: Annotated[int | None, Option(min=1, metavar="N", help="Default: all of this machine's.")] = None,
    port: Annotated[int | None, Option(min=1, max=65535, help="The dashboard's. Default: 8265 if it is free.")] = None,
) -> None:
    """Start a cluster that listens on loopback only."""
    from . import local

    if local.find() is None:
        local.start(cpus, port)
    else:
        print("It was up already, and stays as it is.", file=sys.stderr)
    status()


@cluster.command()
def status(address: Address = None) -> None:
    """Show the cluster's addresses, and what Prometheus needs. Exits with 1 if it is down."""
    from . import local

    if address is not None:
        trouble = _trouble(address)
    elif (found := local.find()) is None:
        trouble = "Its head has died." if local.has_died() else ""
    elif (trouble := _trouble(found.jobs_address)) is None:
        print(f"The cluster is up.\nDashboard and jobs: {found.jobs_address}\nFor solve --address: {found.address}")
        print(_for_prometheus(found.metrics) * bool(found.metrics), end="")
        return
    else:
        trouble += ". `distbb cluster down` ends what is left of it."
    print("The cluster is up." if trouble is None else f"The cluster is down. {trouble}".strip())
    raise typer.Exit(trouble is not None)


@cluster.command()
def down() -> None:
    """Stop its jobs, which save checkpoints, and end the cluster."""
    from . import local

    if (found := local.find()) is not None:
        try:
            client = _connect(found.jobs_address)
            _stop(client, client.unended())
        except distbb.InputError as error:
            print(f"Its jobs could not be stopped first: {error}", file=sys.stderr)
        local.stop(found)
    local.forget()
    print("The cluster is down.")


@app.command()
def submit(
    file: Annotated[
        str, Argument(metavar="FILE|FOLDER", help="As for solve or batch; with --resume, a job or a run directory.")
    ],
    resume: Annotated[bool, Option("--resume", help="Carry on a job, or a run directory here or at a URI.")] = False,
    kind: KindName = None,
    settings: Settings = None,
    vary: Annotated[list[str] | None, Option(metavar="KEY=A,B", help="As for batch.")] = None,
    workers: Annotated[
        int | None, Option(min=0, metavar="N", help="The most actors. Default: one per CPU, and in a batch none.")
    ] = None,
    cpus: Annotated[int | None, Option(min=1, metavar="N", help="As for batch.")] = None,
    address: Address = None,
    time_limit: Annotated[float | None, Option(min=0, metavar="SECONDS", help="Counts from its first worker.")] = None,
    node_limit: NodeLimit = None,
    gap: Gap = None,
    seed: Annotated[int | None, Option(min=0, metavar="N", help="As for solve.")] = None,
    run_dir: Annotated[
        str | None, Option(metavar="URI", help="Such as s3://bucket/runs/a. Default: a folder on the head.")
    ] = None,
    checkpoint_every: CheckpointEvery = CHECKPOINT_EVERY,
    memory_limit: MemoryLimit = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Wait for the job, and save as `result` does.")
    ] = None,
) -> None:
    """Run a search or a batch as a job on a cluster, and print the job's name."""
    from distbb.store.location import is_uri

    from . import results, submission

    options = submission.options_in(locals())
    is_batch = bool(vary) or Path(file).is_dir()
    if run_dir is not None and not is_uri(run_dir):
        raise distbb.InputError(f"--run-dir {run_dir}: should be a URI, such as s3://bucket/runs/a or file:///shared/a")
    if output is not None and not resume:
        results.require_fit(output, is_batch)
    if resume and (kind or settings or vary or run_dir or seed is not None):
        raise distbb.InputError("--resume: the run keeps its own --kind, --set, --vary, --seed and --run-dir")
    arguments = submission.flags(kind=kind, set=settings, seed=seed)
    if resume:
        name = submission.resume(address, file, options, cpus)
    elif is_batch:
        arguments += submission.flags(vary=vary, cpus=cpus, **options)
        name = submission.batch(address, file, {"kind": kind, "set": settings}, vary or [], arguments, run_dir)
    elif cpus is not None:
        raise distbb.InputError("--cpus: is for a batch; a search takes --workers")
    else:
        arguments += submission.flags(gap=gap, memory_limit=memory_limit)
        name = submission.search(address, file, arguments, options, run_dir)
    print(name, flush=True)
    print(f"Submitted. Follow it with: distbb watch {name}", file=sys.stderr)
    if output is not None:
        with redirect_stdout(sys.stderr):
            results.deliver(_connect(address), name, False, output)


@app.command()
def jobs(address: Address = None) -> None:
    """List a cluster's jobs, with those from before it last started."""
    from .results import listing

    print(listing(_connect(address).all()))


@app.command()
def stop(job: Job, address: Address = None) -> None:
    """Stop a job. It saves a checkpoint and its best result."""
    client = _connect(address)
    run = client.latest(job)[0].run
    if running := [attempt for attempt in client.unended() if attempt.run == run]:
        _stop(client, running)
    else:
        print(f"{job} had already ended.")


@app.command()
def result(
    job: Job,
    address: Address = None,
    as_json: AsJson = False,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="FILE", help="Save it as .json, or a batch's table as .csv or .parquet."),
    ] = None,
) -> None:
    """Print a job's result, waiting for it if need be."""
    from .results import deliver

    deliver(_connect(address), job, as_json, output)


def _connect(address: str | None) -> "Jobs":
    from .client import Jobs

    return Jobs(address)


def _trouble(address: str) -> str | None:
    from .api import TokenRefused

    try:
        _connect(address).current()
    except TokenRefused:
        raise
    except distbb.InputError as error:
        return str(error)
    return None


def _stop(client: "Jobs", attempts: list["Attempt"]) -> None:
    client.stop(attempts)
    for attempt in attempts:
        print(f"Stopped {attempt.name}. To carry on: distbb submit --resume {attempt.run}")


def _for_prometheus(endpoints: str) -> str:
    token = os.environ.get("RAY_AUTH_TOKEN_PATH") or str(Path.home() / ".ray" / "auth_token")
    if os.environ.get("RAY_AUTH_TOKEN"):
        token = "A FILE THAT HOLDS $RAY_AUTH_TOKEN"
    return (
        "For prometheus.yml:\n"
        "scrape_configs:\n"
        "  - job_name: distbb\n"
        f"    file_sd_configs: [{{files: [{json.dumps(endpoints)}]}}]\n"
        f"    authorization: {{credentials_file: {json.dumps(token)}}}\n"
    )
