"""Dantzig-Wolfe beside GCG, with given and with detected blocks. GCG_PYTHON names an interpreter that has pygcgopt."""

import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from .instances import Outcome, Reference, distbb, references, solve, warm_up
from .tables import geometric_mean, table

LIMIT = 60
_TOLERANCE = 1e-5


class Attempt(NamedTuple):
    cell: str
    seconds: float = LIMIT
    gap: float = math.inf
    """As distbb defines it, for every solver."""

    @classmethod
    def of(cls, outcome: Outcome, limit: float = LIMIT) -> "Attempt":
        if outcome.proved:
            return cls(outcome.cell, outcome.seconds, 0.0)
        return cls(outcome.cell, limit, math.inf if outcome.result["gap"] is None else outcome.result["gap"])


def peer(name: str, case: Reference, has_blocks: bool = False, limit: float = LIMIT) -> Attempt:
    """`name` is one that `milp_peer` knows."""
    python = os.environ[f"{name.upper()}_PYTHON"] if name in ("gcg", "sppy") else sys.executable
    command = [python, "-I", str(Path(__file__).with_name("milp_peer.py")), name, str(limit), str(case.path)]
    with tempfile.TemporaryDirectory() as folder:
        command += [str(_decomposition(case, folder))] if has_blocks else []
        try:
            done = subprocess.run(command, capture_output=True, text=True, timeout=limit + 15)
            outcome = json.loads(next(line for line in done.stdout.splitlines() if line.startswith('{"status"')))
        except subprocess.TimeoutExpired:
            return Attempt("no answer", limit)
        except StopIteration:
            return Attempt("crashed", limit)
    print(f"{case.name}: {name} {outcome}", file=sys.stderr)
    objective, bound = case.sign * outcome["objective"], case.sign * outcome["bound"]
    slack = _TOLERANCE * max(1.0, abs(case.best)) if math.isfinite(case.best) else 0.0
    if bound > case.best + slack or objective < case.bound - slack:
        return Attempt("wrong value", limit)
    if outcome["status"] == "optimal":
        return Attempt(f"{outcome['seconds']:.2f} s", outcome["seconds"], 0.0)
    if abs(objective) >= 1e20:
        return Attempt("no solution", limit)
    gap = (objective - bound) / max(1.0, abs(objective))
    return Attempt(f"gap {gap:.2%}" if abs(bound) < 1e20 else "no bound", limit, gap)


def _decomposition(case: Reference, folder: str) -> Path:
    """GCG reads no .block file."""
    stem = case.path.name.removesuffix(".gz").rpartition(".")[0]
    for suffix in (".dec", ".dec.gz", ".blk"):
        if (path := case.path.with_name(stem + suffix)).exists():
            return path
    distbb(folder, "decompose", str(case.path), "-o", "model.dec")
    return Path(folder, "model.dec")


def run(instances: Path) -> str:
    cases = list(references(instances / "dantzig-wolfe"))
    warm_up(cases[0])
    attempts = [
        [
            Attempt.of(solve(case, LIMIT)),
            peer("gcg", case, has_blocks=True),
            Attempt.of(solve(case, LIMIT, "--set", "decomposition=auto")),
            peer("gcg", case),
        ]
        for case in cases
    ]
    rows = [[case.name, *(each.cell for each in row)] for case, row in zip(cases, attempts, strict=True)]
    sides = list(zip(*attempts, strict=True))
    rows.append(["**Proved**", *(f"{sum(not each.gap for each in side)} of {len(side)}" for side in sides)])
    rows.append(["**Shifted geometric mean** (1 s) of all", *(_mean(list(side)) for side in sides)])
    both = [[row[side] for row in attempts if not row[side].gap + row[side ^ 1].gap] for side in range(4)]
    rows.append(["The same, of those that both prove", *map(_mean, both)])
    return table(["Model", "distbb", "GCG", "distbb, detecting", "GCG, detecting"], rows)


def _mean(attempts: list[Attempt]) -> str:
    return f"{geometric_mean([each.seconds for each in attempts], shift=1.0):.2f} s"
