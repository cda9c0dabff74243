"""The commands that this package adds to `distbb`. They import what they need when they run."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import distbb

if TYPE_CHECKING:
    from .client import Jobs

app = typer.Typer()
cluster = typer.Typer(help="Start, inspect or end a cluster on this machine.", no_args_is_help=True)
app.add_typer(cluster, name="cluster")

Job = Annotated[str, Argument(metavar="JOB", help="A name that `distbb submit` printed.")]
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
def status() -> None:
    """Show the cluster's addresses. Exits with 1 if it is down."""
    from . import local

    if (found := local.find()) is None:
        print("The cluster is down.")
        raise typer.Exit(1)
    print(f"The cluster is up.\nDashboard and jobs: {found.jobs_address}\nFor solve --address: {found.address}")


@cluster.command()
def down() -> None:
    """Stop its jobs, which save checkpoints, and end the cluster."""
    from . import local

    if (found := local.find()) is not None:
        try:
            client = _connect(found.jobs_address)
            for job in client.all():
                if not job.status.is_terminal():
                    _stop(client, job.submission_id)
        except distbb.InputError as error:
            print(f"Its jobs could not be stopped first: {error}", file=sys.stderr)
        local.stop(found)
    print("The cluster is down.")


@app.command()
def submit(
    file: Annotated[str, Argument(metavar="FILE", help="As for solve; with --resume, a job or a run directory.")],
    resume: Annotated[bool, Option("--resume", help="Carry on an earlier job, or a run directory here.")] = False,
    kind: Annotated[str | None, Option("--kind", metavar="KIND", help="As for solve.")] = None,
    settings: Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="As for solve.")] = None,
    workers: Annotated[int | None, Option(min=0, metavar="N", help="The most actors. Default: one per CPU.")] = None,
    address: Address = None,
    time_limit: Annotated[float | None, Option(min=0, metavar="SECONDS", help="Counts from the job's start.")] = None,
    node_limit: Annotated[int | None, Option(min=0, metavar="N", help="As for solve.")] = None,
    gap: Annotated[float | None, Option(min=0, metavar="G", help="As for solve.")] = None,
    seed: Annotated[int | None, Option(min=0, metavar="N", help="As for solve.")] = None,
    checkpoint_every: Annotated[float, Option(min=0, metavar="SECONDS", help="As for solve.")] = 30.0,
    memory_limit: Annotated[str | None, Option(metavar="SIZE", help="As for solve.")] = None,
) -> None:
    """Run a search as a job on a cluster, and print the job's name."""
    from . import submission

    options = {
        "workers": workers,
        "time_limit": time_limit,
        "node_limit": node_limit,
        "gap": gap,
        "checkpoint_every": checkpoint_every,
        "memory_limit": memory_limit,
    }
    if not resume:
        given = {"kind": kind, "gap": gap, "seed": seed, "memory-limit": memory_limit}
        arguments = [f"--{flag}={value}" for flag, value in given.items() if value is not None]
        with submission.new_run(file, [*arguments, *(f"--set={pair}" for pair in settings or ())]) as run:
            name = _connect(address).submit(run, Path(file).name, options)
    elif kind or settings or seed is not None:
        raise distbb.InputError("--resume: the run keeps its own --kind, --set and --seed")
    elif Path(file).is_dir():
        with submission.existing_run(Path(file)) as run:
            name = _connect(address).submit(run, run.resolve().name, options)
    else:
        name = _connect(address).resume(file, options)
    print(name)
    print(f"Submitted. Follow it with: distbb watch {name}", file=sys.stderr)


@app.command()
def jobs(address: Address = None) -> None:
    """List a cluster's jobs."""
    client = _connect(address)
    print(f"{'job':<32} {'state':<10} {'started':<17} {'seconds':>8}  problem")
    for job in client.all():
        started, ended = job.start_time / 1000, job.end_time / 1000 if job.end_time else time.time()
        when = time.strftime("%Y-%m-%d %H:%M", time.localtime(started))
        state = job.status.value.lower()
        print(f"{job.submission_id:<32} {state:<10} {when:<17} {ended - started:>8.0f}  {client.title(job)}")


@app.command()
def stop(job: Job, address: Address = None) -> None:
    """Stop a job. It saves a checkpoint and its best result."""
    client = _connect(address)
    if client.details(job).status.is_terminal():
        print(f"{job} had already ended.")
    else:
        _stop(client, job)


@app.command()
def result(
    job: Job,
    address: Address = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object instead of a summary.")] = False,
) -> None:
    """Print a job's result, waiting for it if need be."""
    client = _connect(address)
    if not client.details(job).status.is_terminal():
        print("Waiting for the job to end. Ctrl-C leaves it running.", file=sys.stderr)
    state, said = client.wait(job), client.messages(job)
    results = [content for topic, content in said if topic == "result"]
    if results:
        print(results[-1]["json" if as_json else "text"])
    if state == "failed" or not results:
        log = "\n".join([line for topic, line in said if topic == "log"][-30:])
        raise distbb.SearchError(f"job {job} {state}{'' if results else ', with no result'}. Its log ends:\n{log}")


def _connect(address: str | None) -> "Jobs":
    from .client import Jobs

    return Jobs(address)


def _stop(client: "Jobs", job: str) -> None:
    client.stop(job)
    print(f"Stopped {job}. To carry on: distbb submit --resume {job}")
