"""Aggregation, with and without the dynamic programme that closes small subtrees."""

from pathlib import Path

from .instances import Outcome, references, solve, warm_up
from .tables import table

_LIMIT = 60
_SUBSET_NODES = 15


def _cell(outcome: Outcome) -> str:
    if outcome.proved:
        return f"proved in {outcome.seconds:.1f} s"
    return f"{outcome.objective:.3f}, bound {outcome.result['bound']:.3f}, {outcome.cell}"


def run(instances: Path) -> str:
    cases = list(references(instances / "aggregation"))
    warm_up(cases[0])
    warm_up(cases[-1])
    rows = []
    for case in cases:
        outcome = solve(case, _LIMIT)
        is_small = sum(map(len, outcome.result["solution"]["slots"])) < _SUBSET_NODES
        alone = _cell(solve(case, _LIMIT / 6, "--set", "subset_senders=0")) if is_small else ""
        rows.append([case.name, _cell(outcome), alone])
    return table(["Instance", "Default", "`subset_senders=0`, 10 s"], rows)
