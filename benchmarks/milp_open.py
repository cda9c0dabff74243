"""The gaps of plain MILPs that are not proved in time, on two actors."""

from pathlib import Path

from .dantzig_wolfe import LIMIT, peer
from .instances import solve
from .milp import published
from .tables import table

_MODELS = "danoint", "markshare1", "mas74", "mod011"


def run(instances: Path) -> str:
    cases = published(instances, _MODELS)
    rows = [[case.name, peer("scip", case).cell, solve(case, LIMIT, "--workers=2").cell] for case in cases]
    return table([f"Model, {LIMIT} s", "SCIP", "2 actors"], rows)
