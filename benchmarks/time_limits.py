"""The gap when time is up, on lot-sizing and GAP instances that are too large to prove."""

from pathlib import Path

from .instances import generated, references, solve, warm_up
from .tables import table

_LIMIT = 60


def run(instances: Path) -> str:
    rows = []
    for seed in range(2):
        with generated("lotsizing", seed, periods=300) as case:
            rows.append([f"Lot-sizing, 300 periods, seed {seed}", solve(case, _LIMIT).cell])
    if (instances / "gap-large").exists():
        warm_up(next(references(instances / "gap")))
        rows += [
            [f"GAP, {case.name}", solve(case, _LIMIT).cell] for case in references(instances / "gap-large", "*1600")
        ]
    return table(["Instance", "distbb"], rows)
