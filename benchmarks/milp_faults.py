"""What a plain MILP's proof on two actors loses when it is stopped and resumed, and when its workers are killed."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from .instances import Outcome, Reference, distbb
from .milp import generated, published
from .tables import table

_EVERY = 20
_OPTIONS = "--workers=2", "--json"


def run(instances: Path) -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for case in *published(instances, ("air05",)), *list(generated(Path(folder)))[1:]:
            calm, *disturbed = (_timed(case, way) for way in ("calm", "resumed", "killed"))
            rows.append([case.name, f"{calm:.0f} s", *(f"{each:.0f} s, {each / calm:.2f}×" for each in disturbed)])
    return table(["Model", "Undisturbed", f"Resumed every {_EVERY} s", f"A worker killed every {_EVERY} s"], rows)


def _timed(case: Reference, way: str) -> float:
    """The whole commands, with every start of Ray."""
    solving, began = ["solve", str(case.path), *case.arguments, "--run-dir=run", *_OPTIONS], time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        if way == "resumed":
            result = json.loads(distbb(folder, *solving, f"--time-limit={_EVERY}"))
            while result["stop_reason"] == "time_limit":
                result = json.loads(distbb(folder, "resume", "run", *_OPTIONS, f"--time-limit={_EVERY}"))
        else:
            result = json.loads(_with_kills(solving, folder) if way == "killed" else distbb(folder, *solving))
    if (outcome := Outcome(case, result)).contradicts or not outcome.proved:
        raise RuntimeError(f"{case.name}, {way}: the result is wrong")
    print(f"{case.name}, {way}: {time.monotonic() - began:.1f} s", file=sys.stderr)
    return time.monotonic() - began


def _with_kills(arguments: list[str], folder: str) -> bytes:
    command = [sys.executable, "-m", "distbb", *arguments]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as search:
        while True:
            with suppress(subprocess.TimeoutExpired):
                return search.communicate(timeout=_EVERY)[0]
            with suppress(psutil.Error, ValueError):  # the search may be ending just now
                family = psutil.Process(search.pid).children(recursive=True)
                actors = (member for member in family if member.name().startswith("ray::Worker"))
                min(actors, key=psutil.Process.create_time).kill()
