"""CCUMRP: how many instances are proved, by number of devices."""

import json
from collections import defaultdict
from pathlib import Path

from .instances import Outcome, references, solve, warm_up
from .tables import table


def run(instances: Path) -> str:
    cases = list(references(instances / "ccumrp"))
    warm_up(cases[len(cases) // 2])
    by_size: dict[tuple[int, int], list[Outcome]] = defaultdict(list)
    for case in cases:
        devices = len(json.loads(case.path.read_text())["positions"])
        limit = 10 if devices <= 10 else 60
        by_size[devices, limit].append(solve(case, limit))
    rows = [
        [
            devices,
            f"{limit} s",
            f"{sum(outcome.proved for outcome in group)} of {len(group)}",
            f"{max(o.seconds for o in group if o.proved):.1f} s" if any(o.proved for o in group) else "",
            f"{max(outcome.result['gap'] for outcome in group):.0%}",
            f"{sum(outcome.matches_best for outcome in group)} of {len(group)}",
        ]
        for (devices, limit), group in sorted(by_size.items())
    ]
    return table(["Devices", "Limit", "Proved", "Slowest proof", "Largest gap", "No costlier than best known"], rows)
