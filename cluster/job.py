"""The program that a Ray job runs on the cluster's head."""

import filecmp
import io
import json
import os
import re
import runpy
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import distbb

from . import job_queue, messages, payload, records
from .records import Attempt, home, job_directory

_INTERRUPTED = 130


def search(attempt: Attempt, options: dict[str, Any]) -> None:
    address = None if options["workers"] == 0 else _address()
    outcome = None
    os.environ["DISTBB_INPUTS_CHECKED"] = "1"  # by `submit`, where they are; the same paths here are other files
    try:
        with _relaying(attempt):
            outcome = distbb.resume(_run_dir(attempt), address=address, wait_for_worker=True, **options)
    except Exception as error:
        outcome = getattr(error, "result", None)
        raise
    finally:
        if isinstance(outcome, distbb.Result):
            _send_result(attempt, outcome.to_json(), str(outcome))


def batch(attempt: Attempt) -> None:
    os.chdir(_copy_of(attempt, attempt.folder))
    sys.argv[1:] = (
        "batch",
        f"--address={_address()}",
        f"--run-dir={_run_dir(attempt)}",
        "--json",
        *(attempt.batch or ()),
    )
    try:
        with _relaying(attempt), redirect_stdout(io.StringIO()) as output:
            runpy.run_module("distbb", run_name="__main__")
    except SystemExit as ending:
        if ending.code not in (0, _INTERRUPTED):
            raise
    _send_result(attempt, output.getvalue().strip(), json.loads(output.getvalue())["summary"])


def _send_result(attempt: Attempt, as_json: str, text: str) -> None:
    attempt.note(outcome := json.loads(as_json))
    attempt.state = "stopped" if outcome["stop_reason"] == "interrupted" else "succeeded"
    attempt.save_result(result := {"json": as_json, "text": text})
    messages.send("result", result)


def _send_status(attempt: Attempt, status: dict[str, Any]) -> None:
    attempt.note(status)
    attempt.save()
    messages.send("status", status)


@contextmanager
def _relaying(attempt: Attempt) -> Iterator[None]:
    """Pass on each new status, less often as the run goes on, to keep its log small."""
    # A run in a store works in a temporary folder, which belongs on the same disk as the others.
    (scratch := home() / "scratch" / attempt.name).mkdir(parents=True, exist_ok=True)
    tempfile.tempdir, began, ended = str(scratch), time.time(), threading.Event()
    folder, pattern = (scratch, "*/*/status.json") if attempt.store else (job_directory(attempt.run), "status.json")

    def relay() -> None:
        told, is_last = began, False
        while not is_last:
            is_last = ended.wait(min(max(1.0, (time.time() - began) / 100), 10.0))
            with suppress(OSError, ValueError):
                for path in folder.glob(pattern):
                    if (changed := path.stat().st_mtime) > told:
                        _send_status(attempt, json.loads(path.read_text()))
                        told = changed

    (thread := threading.Thread(target=relay, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _address() -> str:
    return os.environ.get("RAY_ADDRESS", "auto")


def _run_dir(attempt: Attempt) -> str:
    return attempt.store or str(job_directory(attempt.run))


def _inputs(attempt: Attempt) -> Path:
    return home() / "inputs" / attempt.run


def _copy_of(attempt: Attempt, path: str) -> Path:
    return _inputs(attempt) / os.path.abspath(path).lstrip("/")


def _redirect_settings(attempt: Attempt) -> None:
    """An absolute path stays only if the head has the same file there, as on a shared file system."""
    for path in attempt.absolute:
        if not os.path.isfile(path) or not filecmp.cmp(path, _copy_of(attempt, path), shallow=False):
            value, copy = rf'(?<=[=," ]){re.escape(path)}(?=$|[," ])', os.path.relpath(path, attempt.folder)
            attempt.batch = [copy.join(re.split(value, argument)) for argument in attempt.batch or ()]


def _run(attempt: Attempt, request: dict[str, Any]) -> None:
    def give_up(*_: object) -> None:
        attempt.state = "stopped"
        sys.exit()

    signal.signal(signal.SIGTERM, give_up)
    if request["parts"]:
        payload.join(request["parts"], job_directory(attempt.run) if attempt.batch is None else _inputs(attempt))
        _redirect_settings(attempt)
    with job_queue.turn(attempt.name, attempt.started, lambda reason: _send_status(attempt, {"waiting": reason})):
        _send_status(attempt, {"waiting": "its coordinator to start"})
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if attempt.batch is None:
            search(attempt, request["options"])
        else:
            batch(attempt)


def main() -> None:
    request = json.loads(os.environ[messages.REQUEST_VARIABLE])
    if "question" in request:
        for piece in records.answer(*request["question"]):
            messages.send("answer", piece)
        return
    attempt = Attempt(**request["attempt"])
    attempt.save()
    try:
        _run(attempt, request)
    except Exception as error:
        attempt.state, attempt.status["error"] = "failed", " ".join(str(error).split())[:300]
        if isinstance(error, distbb.InputError | distbb.SearchError):
            sys.exit(f"distbb: error: {error}")
        raise
    finally:
        attempt.status.pop("waiting", None)
        attempt.ended, attempt.state = time.time(), "failed" if attempt.state == "running" else attempt.state
        attempt.save()


if __name__ == "__main__":
    main()
