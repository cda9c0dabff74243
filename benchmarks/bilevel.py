"""General bilevel programs by family, beside the times that BOBILib reports for two other solvers."""

import csv
import re
from collections import defaultdict
from pathlib import Path

from .instances import Outcome, references, solve, warm_up
from .tables import table

_LIMIT = 60
_FAMILIES = {
    r"mi(b?)lp_": "Random integer programs (DeNegre)",
    r".*-0\.\d": "From MIPLIB 3",
    r"bmilplib": "Mixed followers (Xu and Wang)",
    r"K50": "Knapsack interdiction, 10 to 50 items",
    r"2AP": "Assignment interdiction",
    r"": "Textbook examples",
}


def run(instances: Path) -> str:
    cases = list(references(instances / "bilevel"))
    with (instances / "bilevel" / "values.csv").open(newline="") as file:
        reported = {row["file"]: row for row in csv.DictReader(file)}
    warm_up(cases[0])
    groups: dict[str, list[Outcome]] = defaultdict(list)
    for case in cases:
        groups[next(name for start, name in _FAMILIES.items() if re.match(start, case.name))].append(
            solve(case, _LIMIT)
        )
    groups["**All**"] = [outcome for group in groups.values() for outcome in group]
    rows = []
    for name, group in groups.items():
        times = [outcome.seconds for outcome in group if outcome.proved]
        peers = (
            sum(float(reported[each.reference.name][column].lstrip(">") or "inf") <= _LIMIT for each in group)
            for column in ("mibs_seconds", "flms_seconds")
        )
        gaps = ", ".join(outcome.cell for outcome in group if not outcome.proved)
        rows.append([name, f"{len(times)} of {len(group)}", f"{max(times, default=0):.1f} s", gaps, *peers])
    return table(["Family", "Proved", "Slowest proof", "The others", "MibS", "Fischetti and others"], rows)
