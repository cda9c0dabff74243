"""From a model with marked rows to blocks and a master."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

import distbb
from distbb.milp import Indices, Mask, Milp, Vector

from . import first_layout
from .instance import Instance

_Line = tuple[bytes, bytes]
"""The positions and the values of one row's or column's entries."""


class Structure(NamedTuple):
    rows: list[Indices]
    members: list[Indices]
    linking: Indices
    """The master's rows."""
    shared: Mask
    """The variables that stay in the master even if a single block holds them."""


def as_given(instance: Instance, milp: Milp, to_master: Mask | None = None) -> Structure:
    """A row with no variable is left to the master, as are those in `to_master`, and any beyond the instance's."""
    rows: dict[int, list[int]] = defaultdict(list)
    members: dict[int, set[int]] = defaultdict(set)
    linking = np.ones(len(milp.row_lower), bool)
    for index, row in enumerate(instance.rows):
        held = milp.matrix.indices[milp.matrix.indptr[index] : milp.matrix.indptr[index + 1]]
        if row.block is not None and len(held) and (to_master is None or not to_master[index]):
            linking[index] = False
            rows[row.block].append(index)
            members[row.block].update(held.tolist())
    for index, variable in enumerate(instance.variables):
        if variable.block is not None:
            members[variable.block].add(index)
    labels = sorted(members)
    return Structure(
        rows=[np.array(rows[label], np.intp) for label in labels],
        members=[np.array(sorted(members[label]), np.intp) for label in labels],
        linking=np.flatnonzero(linking),
        shared=np.array([variable.shared for variable in instance.variables]),
    )


def with_well_scaled_blocks(instance: Instance, milp: Milp) -> tuple[Milp, Structure]:
    """The same model, with huge limits as rows, and with all badly scaled rows in the master.

    There they meet only duals, which give a true bound whatever they are. In a block SCIP would have to be believed.
    """
    milp = milp.with_huge_limits_as_rows()
    structure = as_given(instance, milp, milp.badly_scaled_rows())
    binds = np.isfinite(milp.row_lower) | np.isfinite(milp.row_upper)
    return milp, structure._replace(linking=structure.linking[binds[structure.linking]])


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
        holders = np.bincount(_joined(structure.members), minlength=len(milp.costs))
        in_master = (holders != 1) | structure.shared
        self.own: Indices = np.flatnonzero(in_master)
        shared_rows = milp.matrix[structure.linking].tocsc()
        groups = _grouped(milp, structure, _lines(shared_rows), in_master, as_first_released)

        tied = [np.sort(copies[0][in_master[copies[0]]]) for _, copies in groups]
        starts, count = np.cumsum([0, *map(len, tied)]), sum(map(len, tied))
        # The columns of the model's variables, and then those of the stand-ins.
        usage = sparse.csc_array(sparse.block_diag([shared_rows, sparse.eye_array(count)]))
        self.blocks = []
        for (part, places), variables, start in zip(groups, tied, starts, strict=False):
            owned = ~in_master[places[0]]
            columns = np.where(owned, places[0], len(milp.costs) + start + np.searchsorted(variables, places[0]))
            self.blocks.append(Subproblem(part, usage[:, columns], places, owned))
        copies = np.repeat([float(len(block.copies)) for block in self.blocks], np.diff(starts))
        at = np.searchsorted(self.own, _joined(tied))
        ties = sparse.csc_array((-copies, (np.arange(count), at)), shape=(count, len(self.own)))
        self._own_usage = sparse.csc_array(sparse.vstack([shared_rows[:, self.own], ties]))
        self._priority = np.ones(len(self.own))
        self._priority[at[copies > 1]] = 2
        self.row_lower = np.append(milp.row_lower[structure.linking], np.zeros(count))
        self.row_upper = np.append(milp.row_upper[structure.linking], np.zeros(count))

    @property
    def members(self) -> list[Indices]:
        """Where each copy of each block has its variables."""
        return [positions for block in self.blocks for positions in block.copies]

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
        for positions, region in zip([*self.members, self.own], [*node.regions, node.variables], strict=True):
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

    def spread(self, totals: list[Vector], own: Vector) -> Vector:
        """The model's variables, where identical blocks share their total equally."""
        pairs = zip(self.blocks, totals, strict=True)
        return self.assemble([[total / len(block.copies)] * len(block.copies) for block, total in pairs], own)


def _joined(parts: list[Indices]) -> Indices:
    return np.concatenate([np.zeros(0, np.intp), *parts])


def _grouped(
    milp: Milp, structure: Structure, usage: list[_Line], in_master: Mask, as_first_released: bool
) -> list[tuple[Milp, list[Indices]]]:
    """Each distinct block, and where its copies' variables are. A block takes time by its own size alone."""
    found: dict[object, tuple[Milp, list[Indices]]] = {}
    keys: list[tuple[Any, ...]] = list(
        zip(usage, milp.costs.tolist(), milp.integer.tolist(), milp.upper.tolist(), strict=True)
    )
    place, first_tie = np.zeros(len(milp.costs), np.intp), 0
    cancelled = np.broadcast_to(milp.cancelled, len(milp.row_lower))
    for rows, held in zip(structure.rows, structure.members, strict=True):
        # For the comparison alone, a row marks what each stand-in stands for.
        stand_ins = held[in_master[held]]
        marks = first_tie + np.arange(len(stand_ins)) if as_first_released else stand_ins
        first_tie += len(stand_ins)
        for variable, mark in zip(stand_ins, len(structure.linking) + marks.astype(np.int64), strict=True):
            keys[variable] = (mark.tobytes(), np.float64(1).tobytes()), *keys[variable][1:]
        # Identical blocks may list their variables in different orders.
        order = sorted(held.tolist(), key=keys.__getitem__)
        variables = np.array(order, np.intp)
        place[variables] = np.arange(len(order))
        entries = milp.matrix[rows]
        matrix = sparse.csr_array((entries.data, place[entries.indices], entries.indptr), (len(rows), len(order)))
        matrix.sort_indices()
        columns = milp.lower[variables], milp.upper[variables], milp.integer[variables]
        costs = milp.costs[variables] * ~in_master[variables]
        part = Milp(costs, *columns, matrix, milp.row_lower[rows], milp.row_upper[rows], cancelled[rows])
        part = first_layout.tightened(part) if as_first_released else part
        found.setdefault(_signature(part, [keys[each][0] for each in order]), (part, []))[1].append(variables)
    return list(found.values())


def _lines(matrix: sparse.csr_array | sparse.csc_array) -> list[_Line]:
    indices, data = matrix.indices.astype(np.int64).tobytes(), matrix.data.tobytes()
    return [(indices[start:end], data[start:end]) for start, end in pairwise((8 * matrix.indptr).tolist())]


def _signature(block: Milp, usage: list[_Line]) -> object:
    """Equal for identical blocks. Unbounded ones stay apart, since a ray belongs to no particular copy."""
    if not block.is_boxed:
        return object()
    rows = frozenset(zip(_lines(block.matrix), block.row_lower, block.row_upper, strict=True))
    return rows, *usage, *(values.tobytes() for values in (block.costs, block.lower, block.upper, block.integer))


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
