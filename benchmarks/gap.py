"""GAP beside SCIP on the compact model."""

import math
from pathlib import Path

import distbb

from .gap_compact import solve_compact
from .instances import references, solve, warm_up
from .tables import geometric_mean, seconds_cell, table

_LIMIT = 60


def run(instances: Path) -> str:
    cases = list(references(instances / "gap"))
    warm_up(cases[len(cases) // 2])
    rows, ours, theirs = [], [], []
    for case in cases:
        outcome = solve(case, _LIMIT)
        settings = dict(word.split("=") for word in case.arguments if "=" in word)
        instance = distbb.load(case.path, "gap", **settings).instance  # type: ignore[attr-defined]
        objective, bound, seconds = solve_compact(instance, _LIMIT, "min" if case.sign > 0 else "max")
        peer_proved = objective is not None and math.isclose(objective, bound, abs_tol=0.5)
        ours.append((outcome.seconds, outcome.proved))
        theirs.append((seconds, peer_proved))
        rows.append([case.name, seconds_cell(*ours[-1]), seconds_cell(*theirs[-1])])
    summary = [
        ["**Proved**", *(f"{sum(proved for _, proved in side)} of {len(side)}" for side in (ours, theirs))],
        ["**Geometric mean**", *(f"{geometric_mean([time for time, _ in side]):.2f} s" for side in (ours, theirs))],
    ]
    return table(["Instance", "distbb", "SCIP"], rows + summary)
