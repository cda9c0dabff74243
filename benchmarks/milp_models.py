"""Plain MILPs of two classic families, as LP files that any solver reads."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np


def knapsack(rows: int, items: int, seed: int) -> str:
    """Several capacities, with profits that follow the weights (Chu and Beasley, 1998)."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 1001, (rows, items))
    profits = weights.sum(axis=0) // rows + rng.integers(0, 500, items)
    return _text(profits, [f"{_sum(row, range(items))} <= {row.sum() // 4}" for row in weights])


def independent_set(nodes: int, density: float, seed: int) -> str:
    rng = np.random.default_rng(seed)
    edges = [pair for pair in combinations(range(nodes), 2) if rng.random() < density]
    return _text(rng.integers(50, 101, nodes), [f"{_sum([1, 1], edge)} <= 1" for edge in edges])


def _sum(weights: Iterable[float], variables: Iterable[int]) -> str:
    return "\n ".join(f"{weight:+} x{variable}" for weight, variable in zip(weights, variables, strict=True))


def _text(profits: np.ndarray, constraints: list[str]) -> str:
    """A maximisation in binaries."""
    rows = (f" c{number}: {constraint}" for number, constraint in enumerate(constraints))
    names = (f" x{variable}" for variable in range(len(profits)))
    objective = f" obj: {_sum(profits, range(len(profits)))}"
    return "\n".join(["Maximize", objective, "Subject To", *rows, "Binaries", *names, "End", ""])
