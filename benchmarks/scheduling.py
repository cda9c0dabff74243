"""The two bilevel scheduling problems."""

from pathlib import Path

from .instances import generated, references, solve, warm_up
from .tables import table

_LIMIT = 60


def run(instances: Path) -> str:
    cases = list(references(instances / "scheduling"))
    warm_up(cases[0])
    rows = [[case.name, solve(case, _LIMIT).cell] for case in cases]
    with generated("completion-time", 0, jobs=60, machines=5) as case:
        rows.append(["`completion-time`, 60 jobs, seed 0", solve(case, _LIMIT).cell])
    return table(["Instance", "distbb"], rows)
