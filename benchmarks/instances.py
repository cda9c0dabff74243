"""Solves a folder of instances through the command line, and holds each result against the folder's values.csv.

The columns of values.csv are file, args, sense, best (a known solution's value) and bound (a proven bound).
"""

import csv
import json
import math
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from distbb.formats import percent

_TOLERANCE = 1e-5
_DISTBB = (sys.executable, "-m", "distbb")


@dataclass(frozen=True)
class Reference:
    path: Path
    arguments: list[str]
    sign: float
    best: float
    """As a minimisation, like `bound`; infinite where unknown or infeasible."""
    bound: float

    @property
    def name(self) -> str:
        return " ".join([self.path.name, *(word for word in self.arguments if word.startswith("index="))])


@dataclass(frozen=True)
class Outcome:
    reference: Reference
    result: dict[str, Any]

    @property
    def proved(self) -> bool:
        return self.result["status"] in ("optimal", "infeasible")

    @property
    def seconds(self) -> float:
        return float(self.result["seconds"])

    @property
    def objective(self) -> float:
        """As a minimisation."""
        return math.inf if self.result["objective"] is None else self.reference.sign * float(self.result["objective"])

    @property
    def cell(self) -> str:
        if self.proved:
            return f"{self.seconds:.2f} s"
        return "no solution" if self.result["gap"] is None else f"gap {percent(self.result['gap'])}"

    @property
    def matches_best(self) -> bool:
        return not _passes(self.objective, self.reference.best)

    @property
    def contradicts(self) -> bool:
        unset = math.inf if self.result["status"] == "infeasible" else -math.inf
        bound = unset if self.result["bound"] is None else self.reference.sign * self.result["bound"]
        return _passes(bound, self.reference.best) or _passes(self.reference.bound, self.objective)


def references(folder: Path, pattern: str = "*") -> Iterator[Reference]:
    with (folder / "values.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            sign = 1.0 if row["sense"] == "min" else -1.0
            best, bound = (
                math.inf if row[name] == "infeasible" else sign * float(row[name]) if row[name] else unknown
                for name, unknown in (("best", math.inf), ("bound", -math.inf))
            )
            if fnmatch(row["file"], pattern):
                yield Reference(folder.absolute() / row["file"], shlex.split(row["args"]), sign, best, bound)


@contextmanager
def generated(kind: str, seed: int, **settings: object) -> Iterator[Reference]:
    """A new instance, of which no value is known."""
    with tempfile.TemporaryDirectory() as folder:
        distbb(folder, "generate", kind, f"--seed={seed}", *(f"--set={k}={v}" for k, v in settings.items()), "-o", kind)
        yield Reference(Path(folder, kind), [], 1.0, math.inf, -math.inf)


def solve(reference: Reference, seconds: float, *extra: str) -> Outcome:
    """Solve with the default workers, then have `distbb check` confirm the solution. Raises if it is wrong."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["solve", str(reference.path), *reference.arguments, *extra]
        saved = Path(folder, "result.json")
        saved.write_text(distbb(folder, *command, "--time-limit", str(seconds), "--json"))
        outcome = Outcome(reference, json.loads(saved.read_text()))
        if outcome.result["solution"] is not None:
            pairs = zip(reference.arguments[::2], reference.arguments[1::2], strict=True)
            reading = [word for pair in pairs if pair[0] in ("--kind", "--set") for word in pair]
            distbb(folder, "check", str(reference.path), str(saved), *reading)
    shown = {name: outcome.result[name] for name in ("status", "objective", "bound", "nodes")}
    print(
        f"{reference.name}: {outcome.seconds:.2f} s, {shown}, best {reference.sign * reference.best}", file=sys.stderr
    )
    if outcome.contradicts:
        raise RuntimeError(f"{reference.name}: the result contradicts values.csv")
    return outcome


def warm_up(reference: Reference) -> None:
    """Compile the kind's kernels and bring them into memory, so that no measured run pays for a cold disk."""
    solve(reference, 120, "--workers", "0", "--node-limit", "1")


def distbb(folder: str, *arguments: str) -> str:
    command = [*_DISTBB, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder)
    if done.returncode:
        raise RuntimeError(f"{shlex.join(command)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def _passes(value: float, limit: float) -> bool:
    return value > limit + (_TOLERANCE * max(1.0, abs(limit)) if math.isfinite(limit) else 0.0)
