"""The time and memory that detection takes, on shuffled production-planning models of growing size."""

import time
import tracemalloc
from typing import Any

import numpy as np

from distbb_problems.dantzig_wolfe.decomposition.detection import mark_detected

from .tables import table

_PERIODS = 50


def planning_model(products: int) -> dict[str, Any]:
    """Each product has stocks, set-ups, ramps and minimum run lengths. All share two capacities in each period."""
    rng = np.random.default_rng(0)
    make, stock, on, start = rng.permutation(4 * products * _PERIODS).reshape(4, products, _PERIODS)
    rows: list[dict[str, Any]] = []

    def add(family: str, variables: list[Any], coefficients: list[Any], lower: float | None, upper: float) -> None:
        terms = {"variables": list(map(int, variables)), "coefficients": list(map(float, coefficients))}
        rows.append({"name": f"{family}{len(rows)}", **terms, "lower": lower, "upper": upper})

    for p, t in np.ndindex(products, _PERIODS):
        demand, recent = float(rng.integers(50)), start[p, max(0, t - 2 - p % 7) : t + 1]
        add("balance", [make[p, t], stock[p, t - 1], stock[p, t]], [1, 1, -1], demand, demand)
        add("most", [make[p, t], on[p, t]], [1, -90], None, 0)
        add("least", [make[p, t], on[p, t]], [-1, 10], None, 0)
        add("ramp", [make[p, t], make[p, t - 1], start[p, t]], [1, -1, -40], None, 30)
        add("start", [on[p, t], on[p, t - 1], start[p, t]], [1, -1, -1], None, 0)
        add("run", [on[p, t], *recent], [-1] + [1] * len(recent), None, 0)
    for t in range(_PERIODS):
        add("machines", list(on[:, t]), [1] * products, None, products // 2)
        add("hours", list(make[:, t]), list(rng.integers(1, 9, products)), None, 150 * products)
    whole = np.isin(np.arange(4 * on.size), [on, start]).tolist()
    variables = [
        {"name": f"x{number}", "cost": 1, "lower": 0, "upper": 1 if is_whole else None, "integer": is_whole}
        for number, is_whole in enumerate(whole)
    ]
    return {"variables": variables, "rows": [rows[at] for at in rng.permutation(len(rows))]}


def run() -> str:
    rows = []
    for products in (100, 320, 1000):
        fields = planning_model(products)
        started = time.perf_counter()
        found = mark_detected(fields)
        seconds = time.perf_counter() - started
        tracemalloc.start()
        mark_detected(fields)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        entries = sum(len(row["variables"]) for row in fields["rows"])
        rows.append([f"{entries:,}", products, found.split()[1], f"{seconds:.1f} s", f"{megabytes:.0f} MB"])
    return table(["Non-zeros", "Blocks planted", "Found", "Time", "Peak memory"], rows)
