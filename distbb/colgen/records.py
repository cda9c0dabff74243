"""What a `ColumnProblem` and the column generation say to each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class Block:
    """A group of variables. The limits, `integer` and `priority` are one value for all, or one per variable.

    A cost that is not linear in the variables becomes one more continuous variable, with cost 1.
    """

    costs: ArrayLike
    """Each variable's coefficient in the objective."""
    usage: Any
    """Their coefficients in the master's rows: a dense or SciPy sparse matrix of rows × variables."""
    lower: ArrayLike = 0.0
    upper: ArrayLike = 1.0
    integer: ArrayLike = True
    priority: ArrayLike = 0
    """Fractional variables of a higher priority are branched on first."""
    copies: int = 1
    """How many identical blocks this stands for. A solution takes one point for each."""
    optional: bool = False
    """Whether a copy may go unused, at no cost."""


@dataclass(frozen=True, kw_only=True)
class Master:
    """Optimise the sum of the blocks' costs, with the sum of their usage between `lower` and `upper`."""

    blocks: Sequence[Block]
    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf
    variables: Block | None = None
    """Variables that have no constraints but their limits and the master's rows. They are never priced."""
    offset: float = 0.0


@dataclass(frozen=True)
class Row:
    """A linear row over the blocks' own variables, and the master's, which must lie between `lower` and `upper`."""

    blocks: Mapping[int, ArrayLike]
    """By a block's number: coefficients on the sum of its copies' points. A block that is left out has none."""
    variables: ArrayLike | None = None
    lower: float = -np.inf
    upper: float = np.inf


@dataclass(frozen=True, kw_only=True)
class Pricing:
    """A request to minimise `costs` · x over a block's points with `lower` ≤ x ≤ `upper`, whatever the sense."""

    block: int
    costs: Vector
    """All that a point costs now. While a feasible master is sought, the block's own costs are not in it."""
    lower: Vector
    upper: Vector
    target: float
    """Only a point that costs less than this is of use now. It may be infinite."""
    seconds: float
    """A pricer that stops at this time, with the bound it has proved, gets longer when that is needed."""


@dataclass(frozen=True)
class Priced:
    """A pricer's answer."""

    points: Sequence[ArrayLike]
    bound: float
    """Proven: no point within the limits costs less. Infinite if there is none; -inf if nothing is known."""
    rays: Sequence[ArrayLike] = ()
    """Directions in which the block is unbounded and the cost falls. Only for a block with one, needed, copy."""
