"""The program that a Ray job runs on the cluster's head."""

import base64
import json
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import distbb

from . import messages, payload
from .home import job_directory

_REPORT_FILES = ("*.json", "telemetry/*/*.parquet")


def search(run: Path, options: dict[str, Any]) -> None:
    next_status = 0.0

    def relay(name: str) -> None:
        with suppress(OSError):
            messages.send(name, json.loads((run / f"{name}.json").read_text()))

    def on_progress(progress: distbb.Progress) -> None:
        nonlocal next_status
        if progress.seconds >= next_status:  # less often as the run goes on, to keep its log small
            next_status = progress.seconds + min(max(1.0, progress.seconds / 100), 10.0)
            relay("status")

    address = None if options["workers"] == 0 else os.environ.get("RAY_ADDRESS", "auto")
    outcome = None
    try:
        outcome = distbb.resume(run, address=address, progress=on_progress, **options)
    except Exception as error:
        outcome = getattr(error, "result", None)
        raise
    finally:
        if isinstance(outcome, distbb.Result):
            relay("status")
            messages.send("result", {"json": outcome.to_json(), "text": str(outcome)})


def export(run: Path) -> None:
    for pattern in _REPORT_FILES:
        for path in run.glob(pattern):
            messages.send("file", [str(path.relative_to(run)), base64.b64encode(path.read_bytes()).decode()])


def main() -> None:
    order = json.loads(os.environ[messages.ORDER_VARIABLE])
    run = job_directory(order["run"])
    try:
        if order["task"] == "export":
            export(run)
            return
        if order["parts"]:
            payload.join(order["parts"], run)
        search(run, order["options"])
    except (distbb.InputError, distbb.SearchError) as error:
        sys.exit(f"distbb: error: {error}")


if __name__ == "__main__":
    main()
