"""Brings a job's outcome to its user."""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import distbb
from distbb.cli.saving import require_writable
from distbb.files.writing import encodable

from .client import Jobs
from .records import FOR_A_TABLE, Attempt


def listing(attempts: list[Attempt]) -> str:
    rows: list[tuple[str, ...]] = [("job", "state", "started", "seconds", "objective", "bound", "gap", "problem")]
    for attempt in attempts:
        status, is_going = attempt.status, attempt.is_going
        waiting = is_going and status.get("waiting", not status and "the head to start it")
        notes = [waiting and f"waits for {waiting}", *map(status.get, ("status", "summary", "error"))]
        ended = time.time() if is_going else attempt.ended
        rows.append(
            (
                attempt.name,
                "waiting" if waiting else attempt.state,
                time.strftime("%Y-%m-%d %H:%M", time.localtime(attempt.started)),
                f"{ended - attempt.started:.0f}" if ended else "-",
                *(format(status[name], ".10g") if name in status else "-" for name in ("objective", "bound")),
                f"{status['gap']:.2%}" if "gap" in status else "-",
                attempt.title + "".join(f"; {note}" for note in notes if note),
            )
        )
    return encodable("\n".join("{:<32} {:<10} {:<17} {:>8} {:>12} {:>12} {:>7}  {}".format(*row) for row in rows))


def require_fit(output: Path, is_batch: bool) -> None:
    suffixes = (".csv", ".parquet") if is_batch else (".json",)
    if output.suffix.lower() not in suffixes:
        raise distbb.InputError(f"-o {output}: for this job, the name should end in {' or '.join(suffixes)}")
    require_writable(output)


def deliver(jobs: Jobs, name: str, as_json: bool, output: Path | None) -> None:
    """Print the result, waiting for it if need be."""
    attempt, is_current = jobs.latest(name)
    if is_current:
        if not jobs.api.ending(attempt.name):
            print("Waiting for the job to end. Ctrl-C leaves it running.", file=sys.stderr)
        state, said = jobs.api.wait(attempt.name), jobs.api.messages(attempt.name)
        result = next((content for topic, content in reversed(said) if topic == "result"), None)
        cause = "Its log ends:\n" + "\n".join([line for topic, line in said if topic == "log"][-30:])
    else:
        state, result = attempt.state, jobs.stored_result(attempt.name)
        cause = attempt.status.get("error") or f"To carry on: distbb submit --resume {attempt.run}"
    if result is not None:
        try:
            print(encodable(result["json" if as_json else "text"]), flush=True)
        finally:
            if output is not None:
                _save(jobs, jobs.stored(attempt.name), result["json"], output)
    if state == "failed" or result is None:
        raise distbb.SearchError(f"job {attempt.name}: {state}{'' if result else ', with no result'}. {cause}")


def _save(jobs: Jobs, attempt: Attempt, as_json: str, output: Path) -> None:
    require_fit(output, attempt.batch is not None)
    try:
        if attempt.batch is None:
            output.write_text(f"{as_json}\n")
        else:
            _save_table(jobs, attempt, output)
    except OSError as error:
        raise distbb.InputError(f"-o {output}: cannot be written: {error.strerror or error}") from None
    print(f"Wrote {output}.", file=sys.stderr)


def _save_table(jobs: Jobs, attempt: Attempt, output: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        if attempt.store is None:
            jobs.download(attempt.run, FOR_A_TABLE, Path(folder))
        else:
            _download_table(attempt.store, Path(folder))
        if not (table := Path(folder, f"table{output.suffix.lower()}")).is_file():
            raise distbb.InputError(f"job '{attempt.run}' has stored no table; `submit --resume` writes it again")
        shutil.copyfile(table, output)
        if Path(folder, "solutions").is_dir():
            solutions = output.with_name(f"{output.stem}-solutions")
            shutil.copytree(Path(folder, "solutions"), solutions, dirs_exist_ok=True)
            print(f"The solutions are in {solutions}.", file=sys.stderr)


def _download_table(uri: str, folder: Path) -> None:
    from distbb.store.bucket import Bucket  # loads pyarrow

    try:
        bucket = Bucket(uri)
        for name in bucket.names():
            if any(Path(f"/{name}").match(f"/{pattern}") for pattern in FOR_A_TABLE):
                bucket.download(name, folder / name)
    except OSError as error:
        cause = str(error).replace(uri, "its URI")  # which may hold a password
        raise distbb.InputError(f"the batch's table cannot be fetched from its store: {cause}") from None
