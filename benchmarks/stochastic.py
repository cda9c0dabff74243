"""SIPLIB's programs beside SCIP and HiGHS on the extensive form, SCIP's own Benders, and mpi-sppy in SPPY_PYTHON."""

import tempfile
from dataclasses import replace
from pathlib import Path

from .dantzig_wolfe import LIMIT, Attempt, peer
from .instances import Reference, distbb, references, solve, warm_up
from .tables import table

_LARGEST, _ITS_LIMIT = "sslp_10_50_1000.cor", 120


def run(instances: Path) -> str:
    cases = list(references(instances / "stochastic"))
    warm_up(cases[0])
    attempts = [_attempts(case, _ITS_LIMIT if case.name == _LARGEST else LIMIT) for case in cases]
    rows = [[case.path.stem, *(each.cell for each in row)] for case, row in zip(cases, attempts, strict=True)]
    sides = zip(*attempts, strict=True)
    rows.append(["**Proved**", *(f"{sum(not each.gap for each in side)} of {len(side)}" for side in sides)])
    return table(["Program", "distbb", "SCIP", "HiGHS", "SCIP's Benders", "mpi-sppy"], rows)


def _attempts(case: Reference, limit: float) -> list[Attempt]:
    with tempfile.TemporaryDirectory() as folder:
        distbb(folder, "export", str(case.path), "-o", "whole.mps")
        whole = replace(case, path=Path(folder, "whole.mps"))
        peers = [peer(name, whole, limit=limit) for name in ("scip", "highs")]
    peers += [peer(name, case, limit=limit) for name in ("benders", "sppy")]
    return [Attempt.of(solve(case, limit), limit), *peers]
