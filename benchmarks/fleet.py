"""The published fleets, and the mixed ones beside HiGHS on the compact model."""

import json
from pathlib import Path

import numpy as np

from .highs import PeerOutcome, new_highs, run_highs
from .instances import references, solve, warm_up
from .tables import seconds_cell, table

_PUBLISHED_LIMIT, _LIMIT = 10, 60


def compact(path: Path) -> PeerOutcome:
    fleet, highs = json.loads(path.read_text()), new_highs()
    periods = range(len(fleet["demand"]))
    supply: list[list[object]] = [[] for _ in periods]
    for plane in fleet["planes"]:
        work, starts = ([highs.addBinary() for _ in periods] for _ in range(2))
        for period in periods:
            ended = max(0, period - plane["downtime"] + 1)
            highs.addConstr(highs.qsum([work[period], *starts[ended : period + 1]]) <= 1)
            used = [plane["wear"] * x for x in work[: period + 1]] + [-plane["gain"] * x for x in starts[:ended]]
            highs.addConstr(highs.qsum(used) <= plane["life"] - fleet["min_life"])
            supply[period].append(plane.get("capacity", 1) * work[period])
    costs = (np.broadcast_to(fleet[name], len(periods)) for name in ("shortage_cost", "surplus_cost"))
    for terms, demand, shortage, surplus in zip(supply, fleet["demand"], *costs, strict=True):
        highs.addConstr(highs.qsum(terms) + highs.addVariable(obj=shortage) - highs.addVariable(obj=surplus) == demand)
    return run_highs(highs, _LIMIT)


def run(instances: Path) -> str:
    mixed = list(references(instances / "fleet"))
    warm_up(mixed[0])
    rows = []
    if (folder := instances / "fleet-published").exists():
        published = [solve(case, _PUBLISHED_LIMIT, "--gap", "0") for case in references(folder)]
        proved = [outcome.seconds for outcome in published if outcome.proved]
        rows.append(
            [f"The {len(published)} published", f"{len(proved)} proved, the slowest in {max(proved):.1f} s", ""]
        )
    for case in mixed:
        ours, theirs = solve(case, _LIMIT), compact(case.path)
        rows.append(
            [case.name, ours.cell, seconds_cell(theirs.seconds, True) if theirs.proved else f"gap {theirs.gap:.1%}"]
        )
    return table(["Instance", "distbb", "HiGHS"], rows)
