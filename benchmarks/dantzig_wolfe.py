"""Dantzig-Wolfe beside GCG. GCG_PYTHON names an interpreter that has pygcgopt."""

import json
import math
import os
import re
import subprocess
from pathlib import Path

from .instances import Reference, references, solve, warm_up
from .tables import geometric_mean, seconds_cell, table

_LIMIT = 60


def gcg(case: Reference) -> tuple[float, str | None]:
    """GCG's time, and what went wrong if it did not prove the known optimum."""
    decomposition = re.sub(r"\.(mps|lp)(?=(\.gz)?$)", ".dec", str(case.path))
    command = [os.environ["GCG_PYTHON"], "-I", str(Path(__file__).with_name("gcg.py")), str(case.path), decomposition]
    try:
        done = subprocess.run([*command, str(_LIMIT)], capture_output=True, text=True, timeout=_LIMIT + 15)
        outcome = json.loads(next(line for line in done.stdout.splitlines() if line.startswith('{"status"')))
    except subprocess.TimeoutExpired:
        return _LIMIT, "open"
    except StopIteration:
        return _LIMIT, "crashed"
    if outcome["status"] != "optimal":
        return _LIMIT, "open"
    is_right = math.isclose(case.sign * outcome["bound"], case.best, rel_tol=1e-5, abs_tol=1e-5)
    return outcome["seconds"], None if is_right else "wrong value"


def run(instances: Path) -> str:
    cases = list(references(instances / "dantzig-wolfe"))
    warm_up(cases[0])
    rows, times = [], []
    for case in cases:
        ours, (seconds, trouble) = solve(case, _LIMIT), gcg(case)
        alone = solve(case, _LIMIT / 2, "--set", "compact_share=0")
        cells = [seconds_cell(outcome.seconds, outcome.proved) for outcome in (ours, alone)]
        rows.append([case.name, *cells, trouble or seconds_cell(seconds, proved=True)])
        if ours.proved and alone.proved and not trouble:
            times.append((ours.seconds, alone.seconds, seconds))
    proved = [f"{sum(row[side].endswith(' s') for row in rows)} of {len(rows)}" for side in (1, 2, 3)]
    means = [f"{geometric_mean(side, shift=1.0):.2f} s" for side in zip(*times, strict=True)]
    rows += [["**Proved**", *proved], [f"**Shifted geometric mean** (1 s) of the {len(times)} that all prove", *means]]
    return table(["Model", "distbb", "distbb, `compact_share=0`, 30 s", "GCG"], rows)
