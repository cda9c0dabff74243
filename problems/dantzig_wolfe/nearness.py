"""Random orders of a model's variables, in which the first few make a neighbourhood worth searching."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from distbb.milp import Indices, Milp, Vector

Distances = Callable[[np.random.Generator], Vector]


class Nearness:
    def __init__(self, milp: Milp, blocks: Sequence[Indices]) -> None:
        self._milp, self._blocks = milp, blocks

    def by_paths(self, rng: np.random.Generator) -> Vector:
        """From one integer variable, where a row is the longer a way the more variables it has."""
        from scipy.sparse.csgraph import dijkstra

        matrix, columns, variables = self._milp.matrix, self._columns, len(self._milp.costs)
        lengths = np.diff(matrix.indptr) ** rng.uniform(0.0, 1.0) * rng.uniform(0.5, 1.5, matrix.shape[0])
        targets = np.append(columns.indices + variables, matrix.indices).astype(np.int32)
        starts = np.append(columns.indptr, matrix.indptr[1:] + matrix.nnz).astype(np.int32)
        ways = np.append(lengths[columns.indices], rng.uniform(0.0, 0.1, matrix.nnz))
        graph = sparse.csr_array((ways, targets, starts), shape=(len(starts) - 1,) * 2)
        return np.asarray(dijkstra(graph, indices=rng.choice(np.flatnonzero(self._milp.integer)))[:variables])

    def by_position(self, rng: np.random.Generator) -> Vector:
        """From a few places in the model's own order, in which neighbours tend to belong together."""
        size = len(self._milp.costs)
        places = rng.choice(np.flatnonzero(self._milp.integer), (int(rng.integers(1, 4)), 1))
        return np.asarray(((np.arange(size) - places) % size).min(axis=0), np.float64)

    def by_rows(self, rng: np.random.Generator) -> Vector:
        """The variables of rows taken at random."""
        milp = self._milp
        turns = np.full(len(milp.costs), np.inf)
        drawn = rng.exponential(size=len(milp.row_lower)) / np.maximum(np.diff(milp.matrix.indptr), 1)
        np.minimum.at(turns, milp.matrix.indices, drawn[milp.entry_rows])
        return turns

    def by_blocks(self, rng: np.random.Generator) -> Vector:
        """Whole blocks at random, after the variables of none."""
        turns = np.zeros(len(self._milp.costs))
        for turn, members in zip(rng.permutation(len(self._blocks)), self._blocks, strict=True):
            turns[members] = turn
        return turns

    @cached_property
    def _columns(self) -> sparse.csc_array:
        return self._milp.matrix.tocsc()
