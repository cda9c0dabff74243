"""The blocks that follow from a choice of rows for them, and how they score."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from distbb.milp import Indices, Mask, Milp

from .classes import is_one_signed, is_unit

MASTER = -1
_LARGEST_SHARE = 0.9
_CHOICE_BONUS = 0.5
_INDIRECT, _LINKING_PENALTY = 0.5, 0.7


class Layout(NamedTuple):
    score: float
    """The share of the entries in blocks whose hull may be tighter than their rows, less what large blocks and a
    large master cost, and more for a master that only counts choices."""
    best_case: float
    """The same, had all blocks such a hull. It guides the search before any has."""
    blocks: Indices
    """Each row's, or `MASTER`."""


class Contraction(NamedTuple):
    """The model with each component of some rows' variables as one node. Further rows then cost only their edges."""

    size: int
    nodes: Indices
    """Each row's first."""
    rows: Indices
    ends: Indices
    """For each entry that lies in another node than its row's first: the row, and that node."""


class Layouts:
    """Those of one model, with these variables, if any, shared by blocks. Each takes time linear in the entries."""

    def __init__(self, milp: Milp, linking: Mask | None = None) -> None:
        self._milp, self._has_linking = milp, linking is not None
        lengths, unit, one_signed = np.diff(milp.matrix.indptr), is_unit(milp), is_one_signed(milp)
        kept = np.ones(milp.matrix.nnz, bool) if linking is None else ~linking[milp.matrix.indices]
        self._lengths = milp.row_sums(kept).astype(np.intp)
        columns, rows = milp.matrix.indices[kept].astype(np.int32), milp.entry_rows[kept].astype(np.int32)
        firsts = np.append(columns, np.int32(0))[np.cumsum(self._lengths) - self._lengths]
        self.apart = _contraction(len(milp.costs), firsts, rows, columns)
        """That of no rows."""
        self._unit, self._counts_choices = unit, unit & one_signed
        self._is_difference = (lengths <= 1) | (unit & ~one_signed & (lengths == 2))
        whole = milp.integer[milp.matrix.indices]
        self._wholeness = np.maximum(milp.row_sums(whole & kept) > 0, _INDIRECT * (milp.row_sums(whole) > 0))
        self._known: dict[bytes, Layout | None] = {}

    def of(self, chosen: Mask, start: Contraction | None = None) -> Layout | None:
        """None if these rows hang together, as any more then do. `start` is a contraction of some of them.

        A row that was not chosen joins a component that holds all its variables.
        """
        if (key := np.packbits(chosen).tobytes()) not in self._known:
            joined = contracted(start or self.apart, chosen)
            blocks = np.where(self._lengths > 0, joined.nodes, np.int32(MASTER))
            blocks[joined.rows] = MASTER
            self._known[key] = self._scored(blocks)
        return self._known[key]

    def _scored(self, blocks: Indices) -> Layout | None:
        inside = np.flatnonzero(blocks != MASTER)
        labels, total = blocks[inside], max(1, self._milp.matrix.nnz)
        entries = np.bincount(labels, self._lengths[inside], 1)
        real = np.bincount(labels, self._lengths[inside] > 1, 1)
        if entries.max() > _LARGEST_SHARE * entries.sum() and 4 * entries.max() > total:
            return None
        # Differences alone, or one row that only counts, have whole vertices. Pricing them gains nothing.
        is_plain = np.bincount(labels, ~self._is_difference[inside], 1) == 0
        is_plain |= (real <= 1) & (np.bincount(labels, ~self._unit[inside], 1) == 0)
        strength = np.zeros(len(entries))
        np.maximum.at(strength, labels, self._wholeness[inside])
        strength[is_plain | ((real == 0) & (not self._has_linking))] = 0.0
        spread = 1 - float(np.square(entries / max(1.0, entries.sum())).sum())
        best_case = spread * entries.sum() / total

        blocks[inside[((strength == 0) & (real <= 1))[labels]]] = MASTER
        master = blocks == MASTER
        score = spread * float(entries @ strength) / total * (1 - 0.5 * master.mean())
        if self._has_linking:
            score *= _LINKING_PENALTY
        else:
            score *= 1 + _CHOICE_BONUS * (float(self._counts_choices[master].mean()) if master.any() else 1.0)
        return Layout(score * (np.count_nonzero(strength) > 1), best_case, blocks)


def contracted(start: Contraction, chosen: Mask) -> Contraction:
    taken = chosen[start.rows]
    edges = start.nodes[start.rows[taken]], start.ends[taken]
    graph = sparse.coo_array((np.ones(len(edges[0])), edges), shape=(start.size,) * 2)
    count, labels = connected_components(graph, directed=False)
    return _contraction(count, labels[start.nodes], start.rows[~taken], labels[start.ends[~taken]])


def _contraction(count: int, nodes: Any, rows: Any, ends: Any) -> Contraction:
    crosses = nodes[rows] != ends
    return Contraction(count, nodes, rows[crosses], ends[crosses])
