"""Seeded models of many small blocks: each has 50 binaries and three knapsack rows, and 50 rows link them."""

from pathlib import Path
from typing import Literal

import highspy
import numpy as np
from scipy import sparse

from .highs import new_highs

Links = Literal["packing", "covering", "equations"]

_SIZE, _KNAPSACKS, _LINKS = 50, 3, 50


def write_model(
    path: Path, blocks: int, seed: int = 0, tightness: float = 0.5, links: Links = "packing", density: int = 1
) -> None:
    """A knapsack holds `tightness` of its items' weight, and each variable is in `density` linking rows.

    The links' sides are met by a planted point, which takes random items, fewer than the knapsacks would hold.
    """
    rng, count = np.random.default_rng(seed), blocks * _SIZE
    weights = rng.integers(1, 30, (blocks, _KNAPSACKS, _SIZE))
    capacities = np.floor(tightness * weights.sum(axis=2))
    fits = (weights.cumsum(axis=2) <= 0.8 * capacities[:, :, None]).all(axis=1)
    rows = rng.random((count, _LINKS), np.float32).argsort(axis=1)[:, :density]
    entries = rng.integers(1, 10, rows.size), (rows.ravel(), np.repeat(np.arange(count), density))
    linking = sparse.csr_array(entries, shape=(_LINKS, count))
    sides, profits = linking @ fits.ravel(), rng.integers(1, 100, count)
    matrix = sparse.csc_array(sparse.vstack([sparse.block_diag(list(weights)), linking]), dtype=float)

    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = (profits if links == "covering" else -profits).astype(float)
    lp.col_lower_, lp.col_upper_ = np.zeros(count), np.ones(count)
    lp.integrality_ = [highspy.HighsVarType.kInteger] * count
    lp.row_lower_ = np.append(np.full(capacities.size, -np.inf), sides - (np.inf if links == "packing" else 0))
    lp.row_upper_ = np.append(capacities, sides + (np.inf if links == "covering" else 0))
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    lp.col_names_ = [f"x{block}_{item}" for block, item in np.ndindex(blocks, _SIZE)]
    knapsacks = [f"knapsack{block}_{row}" for block, row in np.ndindex(blocks, _KNAPSACKS)]
    lp.row_names_ = knapsacks + [f"link{row}" for row in range(_LINKS)]
    highs = new_highs()
    highs.passModel(lp)
    highs.writeModel(str(path))
