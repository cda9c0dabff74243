"""From a model with marked rows to blocks and a master."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

import distbb
from distbb.milp.arrays import Indices, Mask, Milp, Vector

from . import first_layout
from .structure import Structure


@dataclass(frozen=True)
class Subproblem:
    """A block, which may stand for several identical ones."""

    milp: Milp
    usage: sparse.csc_array
    copies: list[Indices]
    """For each of them, where its variables are in the model."""
    owned: Mask
    """False for the stand-ins of variables that live in the master."""


class Reformulation:
    """A variable of several blocks lives in the master. Each block gets a stand-in, which a master row ties to it.

    Identical blocks share that row, which then ties the mean of their stand-ins. Branching makes them agree.
    """

    def __init__(self, milp: Milp, structure: Structure, as_first_released: bool = False) -> None:
        self._milp = milp
        rows, members = structure.rows, structure.members
        holders = np.bincount(_joined(members), minlength=len(milp.costs))
        in_master = (holders != 1) | structure.shared
        self.own: Indices = np.flatnonzero(in_master)
        shared_rows = milp.matrix[structure.linking].tocsc()

        found: dict[object, Subproblem] = {}
        first_tie, marks = 0, max(len(milp.costs), int(holders.sum()))
        for block_rows, held in zip(rows, members, strict=True):
            owned = ~in_master[held]
            stand_ins = np.flatnonzero(~owned)
            # For the comparison alone, a row marks what each stand-in stands for.
            marked = first_tie + np.arange(len(stand_ins)) if as_first_released else held[stand_ins]
            first_tie += len(stand_ins)
            ties = _entries(np.ones(len(marked)), marked, stand_ins, (marks, len(held)))
            usage = _stacked(shared_rows[:, held].multiply(owned), ties)
            # Identical blocks may list their variables in different orders.
            keys = [(_line(usage, i), milp.costs[v], milp.integer[v], milp.upper[v]) for i, v in enumerate(held)]
            order = np.array(sorted(range(len(held)), key=keys.__getitem__), np.intp)
            part = milp.part(block_rows, held[order])
            part = first_layout.tightened(part) if as_first_released else part
            block = Subproblem(replace(part, costs=part.costs * owned[order]), usage[:, order], [], owned[order])
            found.setdefault(_signature(block), block).copies.append(held[order])

        groups = list(found.values())
        tied = [np.sort(block.copies[0][~block.owned]) for block in groups]
        starts, count = np.cumsum([0, *map(len, tied)]), sum(map(len, tied))
        self.blocks = []
        for block, variables, start in zip(groups, tied, starts, strict=False):
            stand_ins = np.flatnonzero(~block.owned)
            at = start + np.searchsorted(variables, block.copies[0][stand_ins])
            ties = _entries(np.ones(len(at)), at, stand_ins, (count, len(block.owned)))
            self.blocks.append(replace(block, usage=_stacked(block.usage[: len(structure.linking)], ties)))
        copies = np.repeat([float(len(block.copies)) for block in groups], np.diff(starts))
        at = np.searchsorted(self.own, _joined(tied))
        self._own_usage = _stacked(
            shared_rows[:, self.own], _entries(-copies, np.arange(count), at, (count, len(self.own)))
        )
        self._priority = np.ones(len(self.own))
        self._priority[at[copies > 1]] = 2
        self.row_lower = np.append(milp.row_lower[structure.linking], np.zeros(count))
        self.row_upper = np.append(milp.row_upper[structure.linking], np.zeros(count))

    def master(self, sign: float, offset: float) -> distbb.Master:
        own = self._milp.part(np.zeros(0, np.intp), self.own)
        return distbb.Master(
            blocks=[_as_block(block.milp, sign, block.usage, len(block.copies), 0) for block in self.blocks],
            lower=self.row_lower,
            upper=self.row_upper,
            variables=_as_block(own, sign, self._own_usage, 1, self._priority),
            offset=sign * offset,
        )

    def align(self, node: distbb.ColumnNode) -> None:
        """Give the stand-ins of identical blocks the limits of what they stand for, which their mean cannot."""
        for region in node.regions:
            if len((block := self.blocks[region.block]).copies) > 1 and not block.owned.all():
                at, stand_ins = np.searchsorted(self.own, block.copies[0][~block.owned]), ~block.owned
                region.lower[stand_ins] = np.maximum(region.lower[stand_ins], node.variables.lower[at])
                region.upper[stand_ins] = np.minimum(region.upper[stand_ins], node.variables.upper[at])

    def limits(self, node: distbb.ColumnNode) -> tuple[Vector, Vector]:
        """The limits of the model's variables in a node that has a region for each copy."""
        lower, upper = np.full(len(self._milp.costs), -np.inf), np.full(len(self._milp.costs), np.inf)
        places = [positions for block in self.blocks for positions in block.copies]
        for positions, region in zip([*places, self.own], [*node.regions, node.variables], strict=True):
            lower[positions] = np.maximum(lower[positions], region.lower)
            upper[positions] = np.minimum(upper[positions], region.upper)
        return lower, upper

    def compact(self) -> Milp:
        """The master's rows, and then the blocks'. As an LP, it has the bound of the model's own relaxation."""
        parts = [block.milp for block in self.blocks] + [self._milp.part(np.zeros(0, np.intp), self.own)]
        scales = [len(block.copies) for block in self.blocks] + [1]  # a block's variables are its copies' sums

        def joined(name: str, scaled: bool = True) -> Vector:
            pairs = zip(parts, scales, strict=True)
            return np.concatenate([getattr(part, name) * (scale if scaled else 1) for part, scale in pairs])

        usage = sparse.hstack([*(block.usage for block in self.blocks), self._own_usage])
        return Milp(
            costs=joined("costs", scaled=False),
            lower=joined("lower"),
            upper=joined("upper"),
            integer=joined("integer", scaled=False).astype(bool),
            matrix=sparse.csr_array(sparse.vstack([usage, sparse.block_diag([part.matrix for part in parts])])),
            row_lower=np.append(self.row_lower, joined("row_lower")),
            row_upper=np.append(self.row_upper, joined("row_upper")),
        )

    def assemble(self, points: list[list[Vector]], own: Vector) -> Vector:
        """The model's variables."""
        values = np.zeros(len(self._milp.costs))
        for block, chosen in zip(self.blocks, points, strict=True):
            for positions, point in zip(block.copies, chosen, strict=True):
                values[positions] = point
        values[self.own] = own
        return values


def _joined(parts: list[Indices]) -> Indices:
    return np.concatenate([np.zeros(0, np.intp), *parts])


def _entries(values: Vector, rows: Indices, columns: Indices, shape: tuple[int, int]) -> sparse.csc_array:
    return sparse.csc_array((values, (rows, columns)), shape=shape)


def _stacked(top: Any, bottom: sparse.csc_array) -> sparse.csc_array:
    matrix = sparse.csc_array(sparse.vstack([top, bottom]))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def _line(matrix: sparse.csr_array | sparse.csc_array, index: int) -> tuple[bytes, bytes]:
    """One row or column, as the matrix stores it."""
    span = slice(matrix.indptr[index], matrix.indptr[index + 1])
    return matrix.indices[span].astype(np.int64).tobytes(), matrix.data[span].tobytes()


def _signature(block: Subproblem) -> object:
    """Equal for identical blocks. Unbounded ones stay apart, since a ray belongs to no particular copy."""
    milp = block.milp
    if not milp.is_boxed:
        return object()
    rows = frozenset(
        (_line(milp.matrix, i), *sides) for i, sides in enumerate(zip(milp.row_lower, milp.row_upper, strict=True))
    )
    columns = tuple(_line(block.usage, index) for index in range(len(milp.costs)))
    return rows, columns, *(values.tobytes() for values in (milp.costs, milp.lower, milp.upper, milp.integer))


def _as_block(milp: Milp, sign: float, usage: sparse.csc_array, copies: int, priority: ArrayLike) -> distbb.Block:
    return distbb.Block(
        costs=sign * milp.costs,
        usage=usage,
        lower=milp.lower,
        upper=milp.upper,
        integer=milp.integer,
        priority=priority,
        copies=copies,
    )
