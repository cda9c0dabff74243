"""Which rows and variables each block holds."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from distbb.milp import Indices, Mask, Milp

from .instance import Instance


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


def with_tame_blocks(instance: Instance, milp: Milp) -> tuple[Milp, Structure]:
    """The same model, with huge limits as rows, and with those and all other wild rows in the master.

    There they meet only duals, which give a true bound whatever they are. In a block SCIP would have to be believed.
    """
    milp = milp.with_huge_limits_as_rows()
    structure = as_given(instance, milp, milp.badly_scaled_rows())
    binds = np.isfinite(milp.row_lower) | np.isfinite(milp.row_upper)
    return milp, structure._replace(linking=structure.linking[binds[structure.linking]])
