"""SPARC: the hardest files with both methods, and the source's whole grid."""

import time
from pathlib import Path

import numpy as np

import distbb
from distbb_problems.sparc import KIND, Options, Solution
from distbb_problems.sparc.generate import Settings

from .instances import references, solve, warm_up
from .tables import table

_LIMIT, _GAP, _PER_CELL = 5, 1e-3, 500
_USERS, _PERCENTS = (4, 6, 8, 10), range(90, 100)


def cell(users: int, percent: int) -> tuple[str, float]:
    """The counts, and the longest time."""
    results = []
    for seed in range(_PER_CELL):
        rng = np.random.default_rng([users, percent, seed])
        instance = KIND.generate(Settings(users=users, ratio=percent / 100), rng)
        results.append(result := distbb.solve(KIND.build(instance, Options()), workers=0, gap=_GAP, time_limit=_LIMIT))
        if result.solution is not None:
            KIND.check(instance, Solution(**result.solution))
    hard = [result.status for result in results if result.nodes > 1 or result.status != "optimal"]
    left_open = len(hard) - hard.count("optimal") - hard.count("infeasible")
    return f"{len(hard)} / {hard.count('infeasible')} / {left_open}" if hard else "0", max(r.seconds for r in results)


def run(instances: Path) -> str:
    cases = list(references(instances / "sparc"))
    for case in cases[3], cases[-1]:
        warm_up(case)
    rows = []
    for method in ("search", "outer-approximation"):
        outcomes = [(solve(case, _LIMIT, "--set", f"method={method}"), "i72" in case.name) for case in cases]
        times = [outcome.seconds for outcome, is_large in outcomes if is_large and outcome.proved]
        rows.append([f"`{method}`", f"{len(times)} of {sum(large for _, large in outcomes)}", f"{max(times):.1f} s"])
    started = time.monotonic()
    grid = {users: [cell(users, percent) for percent in _PERCENTS] for users in _USERS}
    slowest = max(seconds for row in grid.values() for _, seconds in row)
    return "\n\n".join(
        [
            table(["Method", "Files with 8 and 10 users at ratio 0.99, settled", "Slowest"], rows),
            table(
                ["Users", *(f"0.{p}" for p in _PERCENTS)],
                [[users, *(c for c, _ in row)] for users, row in grid.items()],
            ),
            f"The whole grid took {time.monotonic() - started:.0f} s, and its slowest instance {slowest:.2f} s.",
        ]
    )
