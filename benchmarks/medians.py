"""Capacitated p-median models with a block for each site, drawn by the recipe of Osman and Christofides (1994)."""

from typing import Any

import numpy as np

_TIGHTNESS = 0.9


def capacitated_medians(points: int, medians: int, seed: int) -> dict[str, Any]:
    """A `dantzig-wolfe` instance: open that many of the points, and assign each point to one, within its capacity."""
    rng = np.random.default_rng(seed)
    places, demand = rng.integers(1, 101, (points, 2)), rng.integers(1, 21, points).tolist()
    distance = np.linalg.norm(places[:, None] - places, axis=2).astype(int)
    capacity = int(sum(demand) / medians / _TIGHTNESS)
    serves, opens = np.arange(points**2).reshape(points, points), (points**2 + np.arange(points)).tolist()
    costs = [*distance.ravel().tolist(), *[0] * points]
    rows = [_row(column, [1] * points, 1, 1) for column in serves.T.tolist()]
    rows.append(_row(opens, [1] * points, medians, medians))
    for site, row in enumerate(serves.tolist()):
        rows.append({**_row([*row, opens[site]], [*demand, -capacity], None, 0), "block": site})
    variables = [{"name": f"x{index}", "cost": cost, "upper": 1, "integer": True} for index, cost in enumerate(costs)]
    return {"kind": "dantzig-wolfe", "variables": variables, "rows": rows}


def _row(variables: list[int], coefficients: list[int], lower: int | None, upper: int) -> dict[str, Any]:
    return {"variables": variables, "coefficients": coefficients, "lower": lower, "upper": upper}
