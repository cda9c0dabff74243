"""Plain MILPs that SCIP proves in seconds, in-process."""

from pathlib import Path

from .dantzig_wolfe import LIMIT, Attempt, peer
from .instances import solve, warm_up
from .milp import published
from .tables import geometric_mean, table

_MODELS = "bell3a", "dsbmip", "fiber", "gesa3", "misc07", "p0282", "rentacar", "set1ch", "stein45"


def run(instances: Path) -> str:
    warm_up((cases := published(instances, _MODELS))[0])
    attempts = [[peer("scip", case), Attempt.of(solve(case, LIMIT, "--workers=0"))] for case in cases]
    rows = [[case.name, *(each.cell for each in row)] for case, row in zip(cases, attempts, strict=True)]
    theirs, ours = (geometric_mean([each.seconds + 1 for each in column]) for column in zip(*attempts, strict=True))
    rows.append(["**Geometric mean** of the times + 1 s", f"{theirs:.2f} s", f"{ours:.2f} s, {ours / theirs:.2f}×"])
    return table(["Model", "SCIP", "In-process"], rows)
