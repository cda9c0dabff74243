"""The gap when time is up, on lot-sizing and GAP instances that are too large to prove."""

from pathlib import Path

from .instances import generated, references, solve, warm_up
from .tables import table

_LIMIT, _EARLY = 60, 5


def run(instances: Path) -> str:
    rows = []
    for periods, limit in ((100, _EARLY), (300, _LIMIT)):
        for seed in range(2):
            with generated("lotsizing", seed, periods=periods) as case:
                rows.append([f"Lot-sizing, {periods} periods, seed {seed}", f"{limit} s", solve(case, limit).cell])
    warm_up(next(references(instances / "gap")))
    rows += [
        [f"GAP, {case.name}", f"{_LIMIT} s", solve(case, _LIMIT).cell] for case in references(instances / "gap-large")
    ]
    return table(["Instance", "Limit", "distbb"], rows)
