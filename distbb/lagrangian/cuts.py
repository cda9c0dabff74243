"""The cuts of a dual that is a sum over blocks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy import sparse

REST = -1
"""The block that stands for what the parts leave of the whole, such as the terms multiplier · right-hand side."""


class Cuts(NamedTuple):
    """A row for each solution of a block. At multipliers y it is worth `constants` + `subgradients` · y, maximised."""

    blocks: NDArray[np.intp]
    constants: NDArray[np.float64]
    subgradients: sparse.csr_array
    primals: NDArray[np.float64]
    """The block's row of the oracle's `primal`, flattened."""

    def where(self, kept: Any) -> Cuts:
        """Those that this mask or these indices select."""
        return Cuts(self.blocks[kept], self.constants[kept], self.subgradients[kept], self.primals[kept])


def joined(one: Cuts, other: Cuts) -> Cuts:
    from scipy import sparse

    return Cuts(
        np.concatenate((one.blocks, other.blocks)),
        np.concatenate((one.constants, other.constants)),
        sparse.csr_array(sparse.vstack((one.subgradients, other.subgradients))),
        np.concatenate((one.primals, other.primals)),
    )


def within(cuts: Cuts, lower: NDArray[np.int64], upper: NDArray[np.int64]) -> Cuts:
    """Those whose solutions keep these limits of the integer variables, which come first in the oracle's `primal`."""
    is_rest, width = cuts.blocks == REST, cuts.primals.shape[1]
    rows = int(cuts.blocks.max(initial=0)) + 1 if is_rest.any() else 1  # with no rest, each block has its own copy
    if lower.size > rows * width:
        return cuts.where(is_rest)
    limits = np.full((2, rows * width), [[-np.inf], [np.inf]])
    limits[:, : lower.size] = lower.ravel() - 0.5, upper.ravel() + 0.5
    least, most = limits.reshape(2, rows, width)[:, cuts.blocks % rows]
    return cuts.where(is_rest | ((least < cuts.primals) & (cuts.primals < most)).all(axis=1))


def pack_cuts(cuts: Cuts) -> tuple[Any, ...]:
    matrix = cuts.subgradients
    return cuts.blocks, cuts.constants, (matrix.data, matrix.indices, matrix.indptr), matrix.shape, cuts.primals


def unpack_cuts(packed: tuple[Any, ...]) -> Cuts:
    from scipy import sparse

    blocks, constants, entries, shape, primals = packed
    return Cuts(blocks, constants, sparse.csr_array(entries, shape, copy=True), primals)
