"""The root of each method of the `stochastic` kind, with ten times the scenarios."""

import math
import time
from types import SimpleNamespace
from typing import Any

import numpy as np

import distbb
from distbb.kinds.registry import find_kind
from distbb.race import set_up

from .processes import in_new_process, peak_bytes
from .tables import table

_CASES = (
    ("benders", {"type": "servers", "sites": 10, "clients": 50}, 100),
    ("tenders", {"type": "capacity", "sites": 3, "clients": 4}, 500),
    ("dual", {"type": "production", "sites": 2, "clients": 3}, 50),
)
_DUAL_ROUNDS = 10


def run() -> str:
    rows = []
    for method, settings, count in _CASES:
        few, many = (in_new_process(_root, method, settings, scenarios) for scenarios in (count, 10 * count))
        cells = [f"{seconds:.1f} s, {size / 1e6:.0f} MB" for seconds, size in (few, many)]
        ratios = [f"{large / small:.1f}×" for small, large in zip(few, many, strict=True)]
        rows.append([f"`{method}`, on `{settings['type']}`", f"{count:,}", *cells, *ratios])
    return table(["Method", "Scenarios", "Its root", "With ten times as many", "Time", "Memory"], rows)


def _root(method: str, settings: dict[str, Any], scenarios: int) -> tuple[float, int]:
    """From the instance to the first branching: the seconds, and the growth of the process's peak memory."""
    _solve_root(method, settings, 2)
    before, began = peak_bytes(), time.perf_counter()
    _solve_root(method, settings, scenarios)
    return time.perf_counter() - began, peak_bytes() - before


def _solve_root(method: str, settings: dict[str, Any], scenarios: int) -> None:
    kind: Any = find_kind("stochastic", "")
    instance = kind.generate(kind.generator_type(**settings, scenarios=scenarios), np.random.default_rng(0))
    problem: Any = set_up(kind.build(instance, kind.options_type(method=method)))
    context = SimpleNamespace(time_left=math.inf, cutoff=math.inf, idle_workers=0, share=id, offer=id)
    if method == "dual":
        problem.propagate(node := SimpleNamespace(data=None, cuts=None), context)
        start, limits = np.zeros(len(problem.multiplier_bounds()[0])), distbb.DualSettings(iteration_limit=_DUAL_ROUNDS)
        distbb.solve_dual(lambda multipliers: problem.oracle(node, multipliers), start, settings=limits)
        return
    boxes = problem.visit(first := problem.first_box(), context)
    while len(boxes) == 1 and first.notes is not None and boxes[0].notes == first.notes:
        boxes = problem.visit(boxes[0], context)
