"""The bundle method's own time per oracle call, on set covering, beside the oracle's."""

import time

import numpy as np
from scipy import sparse

import distbb

from .tables import table


def per_call(rows: int, calls: int, seed: int) -> tuple[float, float, int]:
    """The seconds in the method and in the oracle, and the calls."""
    rng = np.random.default_rng(seed)
    columns = 4 * rows
    places = rng.integers(rows, size=5 * columns), np.repeat(np.arange(columns), 5)
    matrix = sparse.csr_array((rng.uniform(0.2, 1, 5 * columns), places), shape=(rows, columns))
    costs, transposed, spent = rng.uniform(1, 10, columns), matrix.T.tocsr(), 0.0

    def oracle(multipliers: np.ndarray[tuple[int], np.dtype[np.float64]]) -> distbb.Evaluation:
        nonlocal spent
        started = time.perf_counter()
        reduced = costs - transposed @ multipliers
        chosen = (reduced < 0) * 1.0
        answer = distbb.Evaluation(multipliers.sum() + reduced[reduced < 0].sum(), 1 - matrix @ chosen, chosen)
        spent += time.perf_counter() - started
        return answer

    settings, started = distbb.DualSettings(iteration_limit=calls, tolerance=1e-7), time.perf_counter()
    dual = distbb.solve_dual(oracle, np.zeros(rows), lower=0.0, settings=settings)
    return time.perf_counter() - started - spent, spent, dual.iterations


def run() -> str:
    per_call(5, 5, 0)
    lines = []
    for rows, seeds in ((50, 30), (2000, 3), (100_000, 1)):
        own, oracle, calls = np.sum([per_call(rows, 100, seed) for seed in range(seeds)], axis=0)
        lines.append(
            [f"{rows:,}", f"{1e3 * own / calls:.3g} ms", f"{1e3 * oracle / calls:.3g} ms", f"{own / oracle:.1f}"]
        )
    return table(["Multipliers", "The bundle method", "A SciPy oracle", "Ratio"], lines)
