"""From a model with marked rows to blocks and a master."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import distbb

from .instance import Instance
from .milp import Indices, Milp, Vector


@dataclass(frozen=True)
class Subproblem:
    """A block, which may stand for several identical ones."""

    milp: Milp
    usage: sparse.csc_array
    copies: list[Indices]
    """For each of them, where its variables are in the model."""
    owned: NDArray[np.bool_]
    """False for the stand-ins of variables that live in the master."""


class Reformulation:
    """A variable of several blocks lives in the master. Each block gets a stand-in, which a master row ties to it."""

    def __init__(self, instance: Instance, milp: Milp) -> None:
        self._milp = milp
        rows, members = _blocks(instance, milp)
        holders = np.bincount(np.concatenate([np.zeros(0, np.intp), *members]), minlength=len(milp.costs))
        in_master = (holders != 1) | np.array([variable.shared for variable in instance.variables])
        self.own: Indices = np.flatnonzero(in_master)
        linking = np.setdiff1d(np.arange(len(milp.row_lower)), np.concatenate([np.zeros(0, np.intp), *rows]))
        tied = np.concatenate([np.zeros(0, np.intp), *(held[in_master[held]] for held in members)])
        self.row_lower = np.append(milp.row_lower[linking], np.zeros(len(tied)))
        self.row_upper = np.append(milp.row_upper[linking], np.zeros(len(tied)))
        shared_rows = milp.matrix[linking].tocsc()
        ties = _entries(-1.0, np.arange(len(tied)), np.searchsorted(self.own, tied), (len(tied), len(self.own)))
        self._own_usage = sparse.csc_array(sparse.vstack([shared_rows[:, self.own], ties]))

        found: dict[object, Subproblem] = {}
        first_tie = 0
        for block_rows, held in zip(rows, members, strict=True):
            owned = ~in_master[held]
            stand_ins = np.flatnonzero(~owned)
            ties = _entries(1.0, first_tie + np.arange(len(stand_ins)), stand_ins, (len(tied), len(held)))
            first_tie += len(stand_ins)
            usage = sparse.csc_array(sparse.vstack([shared_rows[:, held].multiply(owned), ties]))
            usage.eliminate_zeros()
            usage.sort_indices()
            # Identical blocks may list their variables in different orders.
            keys = [(_line(usage, i), milp.costs[v], milp.integer[v], milp.upper[v]) for i, v in enumerate(held)]
            order = np.array(sorted(range(len(held)), key=keys.__getitem__), np.intp)
            part = milp.part(block_rows, held[order]).tightened()
            block = Subproblem(replace(part, costs=part.costs * owned[order]), usage[:, order], [], owned[order])
            found.setdefault(_signature(block), block).copies.append(held[order])
        self.blocks = list(found.values())

    def master(self, offset: float) -> distbb.Master:
        own = self._milp.part(np.zeros(0, np.intp), self.own)
        return distbb.Master(
            blocks=[_as_block(block.milp, block.usage, len(block.copies)) for block in self.blocks],
            lower=self.row_lower,
            upper=self.row_upper,
            variables=_as_block(own, self._own_usage, 1, priority=1),
            offset=offset,
        )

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


def _blocks(instance: Instance, milp: Milp) -> tuple[list[Indices], list[Indices]]:
    """Each block's rows and variables. A row with no variable is left to the master."""
    rows: dict[int, list[int]] = defaultdict(list)
    members: dict[int, set[int]] = defaultdict(set)
    for index, row in enumerate(instance.rows):
        held = milp.matrix.indices[milp.matrix.indptr[index] : milp.matrix.indptr[index + 1]]
        if row.block is not None and len(held):
            rows[row.block].append(index)
            members[row.block].update(held.tolist())
    for index, variable in enumerate(instance.variables):
        if variable.block is not None:
            members[variable.block].add(index)
    labels = sorted(members)
    return [np.array(rows[label], np.intp) for label in labels], [np.array(sorted(members[label])) for label in labels]


def _entries(value: float, rows: Indices, columns: Indices, shape: tuple[int, int]) -> sparse.csc_array:
    return sparse.csc_array((np.full(len(rows), value), (rows, columns)), shape=shape)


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


def _as_block(milp: Milp, usage: sparse.csc_array, copies: int, priority: int = 0) -> distbb.Block:
    return distbb.Block(
        costs=milp.costs,
        usage=usage,
        lower=milp.lower,
        upper=milp.upper,
        integer=milp.integer,
        priority=priority,
        copies=copies,
    )
