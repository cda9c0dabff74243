"""Rounds of the oracle in dual decomposition's root, with one model for all scenarios and with one for each."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

import distbb
from distbb.race import set_up

from .instances import references
from .tables import table

_PROGRAMS = "sslp_5_25_50", "dcap233_200"
_GAPS = 1e-3, 1e-4
_MOST_ROUNDS = 150


def run(instances: Path) -> str:
    rows = []
    for case in (case for name in _PROGRAMS for case in references(instances / "stochastic", f"{name}.cor")):
        problem = set_up(distbb.load(case.path, method="dual"))
        whole, split = (_bounds(problem, has_parts) for has_parts in (False, True))
        best = max(whole[-1], split[-1])
        counts = [[np.searchsorted(bounds, best - gap * abs(best)) + 1 for gap in _GAPS] for bounds in (whole, split)]
        cells = [
            " / ".join(str(count) if count <= len(bounds) else f"over {len(bounds)}" for count in own)
            for bounds, own in zip((whole, split), counts, strict=True)
        ]
        rows.append([case.path.stem, *cells, f"{counts[1][0] / counts[0][0]:.2f}"])
    return table(["Rounds to within 0.1% / 0.01%", "One model", "With `parts`", "Ratio at 0.1%"], rows)


def _bounds(problem: Any, has_parts: bool) -> list[float]:
    node: Any = SimpleNamespace(data=None, cuts=None)
    problem.propagate(node, SimpleNamespace(time_left=np.inf))

    def oracle(multipliers: np.ndarray) -> distbb.Evaluation:
        evaluation: distbb.Evaluation = problem.oracle(node, multipliers)
        return evaluation if has_parts else replace(evaluation, parts=None)

    settings = distbb.DualSettings(iteration_limit=_MOST_ROUNDS, trace=True)
    dual = distbb.solve_dual(oracle, np.zeros(len(problem.multiplier_bounds()[0])), settings=settings)
    return [state.bound for state in dual.trace]
