"""Bilevel lot-sizing beside HiGHS on the source's MIP-1, and how far the suffix bounds should look ahead."""

import json
import tempfile
from pathlib import Path

from .highs import PeerOutcome, new_highs, run_highs
from .instances import Reference, distbb, generated, references, solve, warm_up
from .tables import geometric_mean, seconds_cell, table

_LIMIT = 60


def mip1(case: Reference) -> PeerOutcome:
    with tempfile.TemporaryDirectory() as folder:
        distbb(folder, "export", str(case.path), "-o", "model.mps")
        (highs := new_highs()).readModel(f"{folder}/model.mps")
    return run_highs(highs, _LIMIT)


def run(instances: Path) -> str:
    cases = list(references(instances / "lotsizing"))
    warm_up(cases[0])
    rows, small, times = [], [], []
    for case in cases:
        ours = solve(case, _LIMIT)
        if len(json.loads(case.path.read_text())["demand"]) < 30:
            small.append((ours, mip1(case)))
            continue
        theirs, shallow = mip1(case), solve(case, _LIMIT / 6, "--set", "lookahead=2")
        times.append((ours.seconds, theirs.seconds))
        peer = seconds_cell(theirs.seconds, True) if theirs.proved else f"gap {theirs.gap:.0%}"
        rows.append([case.name, ours.cell, shallow.cell, peer])
    means = [geometric_mean(side) for side in zip(*times, strict=True)]
    rows.append(
        ["**Geometric mean** of those", f"{means[0]:.2f} s", "", f"{means[1]:.1f} s, {means[1] / means[0]:.0f}×"]
    )
    cells = [
        f"{sum(o.proved for o in side)} proved, mean {geometric_mean([o.seconds for o in side]):.2f} s"
        for side in zip(*small, strict=True)
    ]
    rows.append([f"{len(small)} of 10 and 20 periods", cells[0], "", cells[1]])
    for seed in range(3):
        with generated("lotsizing", seed, periods=100) as case:
            rows.append([f"100 periods, seed {seed}", solve(case, _LIMIT).cell, "", ""])
    return table(["Instance", "distbb", "`lookahead=2`, 10 s", "HiGHS on MIP-1"], rows)
