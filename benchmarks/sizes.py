"""How soon the command answers, and what it has after a few seconds at ten times the usual size."""

import json
import math
import statistics
import tempfile
import time
from pathlib import Path

import distbb as library

from .instances import Reference, distbb, generated, solve
from .processes import in_new_process, peak_bytes
from .tables import table

_LIMIT = 10
_LARGE: dict[str, dict[str, int]] = {
    "ccumrp": {"devices": 500, "radius": 2000},
    "gap": {"agents": 20, "jobs": 2000},
    "aggregation": {"nodes": 100},
    "lotsizing": {"periods": 300},
    "completion-time": {"jobs": 400, "machines": 10},
    "order-acceptance": {"jobs": 10_000},
    "bilevel": {"variables": 80, "rows": 100},
    "fleet": {"planes": 240, "periods": 50},
    "sparc": {"subcarriers": 720, "users": 80},
}


def _read(path: Path, kind: str) -> str:
    started = time.monotonic()
    library.load(path, kind)
    return f"{time.monotonic() - started:.1f} s, {peak_bytes() / 2**20:.0f} MB"


def _measure(path: Path, kind: str) -> list[str]:
    reading = in_new_process(_read, path, kind)
    outcome = solve(Reference(path, ["--kind", kind], 1.0, math.inf, -math.inf), _LIMIT)
    return [reading, f"proved in {outcome.cell}" if outcome.proved else f"{outcome.cell} after {outcome.seconds:.1f} s"]


def _write_assignment_model(path: Path, agents: int, jobs: int) -> None:
    def total(weight: int, pairs: list[tuple[int, int]]) -> str:
        return "\n + ".join(f"{1 + (weight * (7 * agent + 3) * (job + 1)) % 23} x{agent}_{job}" for agent, job in pairs)

    pairs = [(agent, job) for agent in range(agents) for job in range(jobs)]
    rows = [f"job{job}: {total(0, pairs[job::jobs])} = 1" for job in range(jobs)]
    rows += [f"agent{a}: {total(5, pairs[a * jobs : (a + 1) * jobs])} <= {10 * jobs // agents}" for a in range(agents)]
    names = (f"x{agent}_{job}" for agent, job in pairs)
    path.write_text("\n".join(["Minimize", total(1, pairs), "Subject To", *rows, "Binary", *names, "End"]))
    path.with_suffix(".dec").write_text(" ".join(f"BLOCK {agent} agent{agent}" for agent in range(agents)))


def _wall_seconds(folder: str, *arguments: str) -> float:
    started = time.monotonic()
    distbb(folder, *arguments)
    return time.monotonic() - started


def run() -> str:
    rows = []
    for kind, settings in _LARGE.items():
        with generated(kind, 0) as usual, generated(kind, 0, **settings) as large:
            command = str(usual.path.parent), "solve", str(usual.path), f"--kind={kind}", "--gap=0.001"
            distbb(*command, "--workers=0")
            size = json.dumps(settings).strip("{}").replace('"', "")
            rows.append([f"`{kind}`", f"{_wall_seconds(*command):.1f} s", size, *_measure(large.path, kind)])
    with tempfile.TemporaryDirectory() as folder:
        _write_assignment_model(model := Path(folder, "model.lp"), 3, 12)
        small = [_wall_seconds(folder, "solve", "model.lp") for _ in range(2)][-1]
        _write_assignment_model(model, 50, 1000)
        rows.append(["`dantzig-wolfe`", f"{small:.1f} s", "variables: 50000", *_measure(model, "dantzig-wolfe")])
        answer = statistics.median(_wall_seconds(folder, "--help") for _ in range(9))
    header = [
        "Kind",
        "Whole command on the generator's default, gap 0.1%",
        "Large instance",
        "Reading",
        f"With {_LIMIT} s",
    ]
    return f"{table(header, rows)}\n\n`distbb --help` answers in {answer:.2f} s."
