"""Dantzig-Wolfe on large models, beside SCIP on the whole model and GCG with the same blocks."""

from pathlib import Path

from .dantzig_wolfe import LIMIT, Attempt, peer
from .instances import references, solve, warm_up
from .tables import table


def run(instances: Path) -> str:
    cases = list(references(instances / "dantzig-wolfe-large"))
    warm_up(next(references(instances / "dantzig-wolfe")))
    rows = []
    for case in cases:
        attempts = Attempt.of(solve(case, LIMIT)), peer("scip", case), peer("gcg", case, has_blocks=True)
        rows.append([case.name, *(each.cell for each in attempts)])
    return table(["Model", "distbb", "SCIP", "GCG"], rows)
