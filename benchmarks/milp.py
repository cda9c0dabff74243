"""Plain MILPs beside SCIP, HiGHS and Cbc: the gain from more workers."""

import json
import math
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from distbb.store.telemetry import read_table

from . import milp_models
from .cores import timed
from .dantzig_wolfe import Attempt, peer
from .instances import Outcome, Reference, references, solve
from .tables import geometric_mean, table

_LONG = 90
_HARD = "rout", "mas76", "air05", "harp2"
_ON_A_CLUSTER = """
import json, sys, time, distbb
problem = distbb.load(sys.argv[1], "milp")
with distbb.local_ray(cpus=16) as address:
    began = time.monotonic()
    result = distbb.solve(problem, workers=16, address=address, run_dir="run", time_limit=600)
print(json.dumps({**json.loads(result.to_json()), "began": began}))
"""


def run(instances: Path) -> str:
    with tempfile.TemporaryDirectory() as folder:
        return _gains([*published(instances, _HARD), *generated(Path(folder))])


def published(instances: Path, names: tuple[str, ...]) -> list[Reference]:
    cases = (case for name in names for case in references(instances / "milp", f"{name}.*"))
    return [replace(case, arguments=["--kind", "milp"]) for case in cases]


def generated(folder: Path) -> Iterator[Reference]:
    """They are maximisations."""
    texts = {
        "knapsack-10x100": milp_models.knapsack(10, 100, 1),
        "knapsack-5x250": milp_models.knapsack(5, 250, 1),
        "independent-set": milp_models.independent_set(160, 0.1, 2),
    }
    for name, text in texts.items():
        (path := folder / f"{name}.lp").write_text(text)
        yield Reference(path, ["--kind", "milp"], -1.0, math.inf, -math.inf)


def _gains(cases: list[Reference]) -> str:
    attempts = [
        [
            *(peer(name, case, limit=_LONG) for name in ("scip", "highs", "cbc")),
            *(Attempt.of(solve(case, _LONG, f"--workers={workers}"), _LONG) for workers in (0, 2)),
            _on_sixteen(case),
        ]
        for case in cases
    ]
    rows = [[case.name, *(each.cell for each in row)] for case, row in zip(cases, attempts, strict=True)]
    means = [geometric_mean([each.seconds for each in column]) for column in zip(*attempts, strict=True)]
    rows.append(["**Geometric mean**", *(f"{mean:.1f} s" for mean in means)])
    for name, own in ("2 actors", means[4]), ("16 actors", means[5]):
        rows.append([f"**Gain of {name}**", *(f"{mean / own:.1f}×" for mean in means[:4]), "", ""])
    return table(["Model", "SCIP", "HiGHS", "Cbc", "In-process", "2 actors", "16 actors"], rows)


def _on_sixteen(case: Reference) -> Attempt:
    """On a Ray that is already running, no worker searches before the first actor is ready."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.monotonic()
        timing = timed([sys.executable, "-c", _ON_A_CLUSTER, str(case.path)], folder)
        events = read_table(Path(folder, "run"), "events")
    outcome = Outcome(case, json.loads(timing.output))
    if outcome.contradicts:
        raise RuntimeError(f"{case.name}: the result on 16 actors is wrong")
    ready, began = next(row["seconds"] for row in events if row["event"] == "joined"), outcome.result["began"] - started
    first, last = np.interp([began + ready, began + outcome.seconds], timing.walls, timing.estimates)
    seconds = float(last - first)
    print(f"{case.name}: 16 actors {seconds:.1f} s, CPU {timing.cpu:.0f} s", file=sys.stderr)
    return Attempt(f"{seconds:.1f} s", seconds, 0.0) if outcome.proved else Attempt.of(outcome, _LONG)
