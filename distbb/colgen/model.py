"""A `Master`, checked and turned into arrays, as a minimisation."""

import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ..errors import InputError
from .records import Block, Master, Vector

INTEGRAL = 1e-6
_MAX_DENSE, _MAX_DENSE_IN_ALL = 50_000, 4_000_000
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class Part:
    """A block's arrays."""

    costs: Vector
    usage: sparse.coo_array
    lower: Vector
    upper: Vector
    integer: NDArray[np.bool_]
    priority: Vector
    copies: int
    optional: bool
    multiplier: Any
    """`usage` in the form that multiplies fastest."""

    @property
    def size(self) -> int:
        return len(self.costs)


class Column(NamedTuple):
    block: int
    values: Vector
    is_ray: bool = False


class AddedRow(NamedTuple):
    """A cut or a branching decision, over the variables of all parts in a row. Node states hold these."""

    variables: NDArray[np.intp]
    weights: Vector
    lower: float
    upper: float
    is_branch: bool = False

    @property
    def key(self) -> object:
        return self.variables.tobytes(), self.weights.tobytes(), self.lower, self.upper


class ReducedCosts(NamedTuple):
    parts: list[Vector]
    sizes: list[Vector]
    """The sum of each one's terms, without their signs."""
    lost: float
    """The sum of those that became 0 though they were large enough to matter."""


class Model:
    def __init__(self, master: Master, sign: float) -> None:
        if not master.blocks and master.variables is None:
            raise InputError("master: has neither blocks nor variables")
        self.rows = int(np.shape((master.variables or master.blocks[0]).usage)[0])
        own = master.variables or Block(costs=[], usage=sparse.coo_array((self.rows, 0)))
        self._is_small = self.rows * sum(np.size(block.costs) for block in master.blocks) <= _MAX_DENSE_IN_ALL
        self.parts = [self._part(block, sign, f"blocks[{index}]") for index, block in enumerate(master.blocks)]
        self.own = len(self.parts)
        """The index in `parts` of the master's own variables, which come last."""
        self.parts.append(self._part(own, sign, "variables"))
        self.lower = checked_vector(master.lower, self.rows, "lower")
        self.upper = checked_vector(master.upper, self.rows, "upper")
        self.offset = sign * float(master.offset)
        self._costs = np.concatenate([part.costs for part in self.parts])
        self._transposed = sparse.hstack([part.usage for part in self.parts]).T.tocsr()
        self._magnitudes = abs(self._transposed)
        self._extended: tuple[tuple[AddedRow, ...], Model] | None = None
        ends = np.cumsum([part.size for part in self.parts])
        self._slices = [slice(end - part.size, end) for part, end in zip(self.parts, ends, strict=True)]
        # On a variable without limits, noise of any size would pass for a ray.
        is_limited = np.concatenate([np.isfinite(part.lower) & np.isfinite(part.upper) for part in self.parts])
        self._largest_noise = np.where(is_limited, _NEGLIGIBLE, np.inf)
        self.largest_cost = float(np.abs(self._costs).max(initial=0.0))

    def with_rows(self, rows: tuple[AddedRow, ...]) -> "Model":
        """The master of a node that has these rows after the model's own."""
        if not rows:
            return self
        if self._extended is None or self._extended[0] is not rows:
            starts = np.cumsum([0, *(len(row.weights) for row in rows)])
            weights, variables = (np.concatenate([row[field] for row in rows]) for field in (1, 0))
            added = sparse.csc_array((weights, variables, starts), shape=(len(self._costs), len(rows)))
            model = copy.copy(self)
            model.rows, model._extended = self.rows + len(rows), None
            model.lower = np.append(self.lower, [row.lower for row in rows])
            model.upper = np.append(self.upper, [row.upper for row in rows])
            model._transposed = sparse.hstack([self._transposed, added.tocsr()], format="csr")
            model._magnitudes = abs(model._transposed)
            usages = (sparse.coo_array(model._transposed[span].T) for span in self._slices)
            model.parts = [
                replace(part, usage=usage, multiplier=self._multiplier(usage))
                for part, usage in zip(self.parts, usages, strict=True)
            ]
            self._extended = rows, model
        return self._extended[1]

    def reduced_costs(self, duals: Vector, weight: float) -> ReducedCosts:
        """Each part's weight · costs - duals · usage. What is only the noise of that subtraction becomes 0."""
        costs = weight * self._costs
        reduced, sizes = costs - self._transposed @ duals, np.abs(costs) + self._magnitudes @ np.abs(duals)
        amounts = np.abs(reduced)
        is_noise = amounts <= np.minimum(1e-13 * sizes, self._largest_noise)
        reduced[is_noise] = 0.0
        lost = float(amounts.sum(where=is_noise & (amounts > _NEGLIGIBLE)))
        return ReducedCosts([reduced[part] for part in self._slices], [sizes[part] for part in self._slices], lost)

    def signed(self, duals: Vector) -> Vector:
        """`duals` without the entries whose sign no row allows, which an LP's tolerance can leave."""
        return np.where(np.isfinite(np.where(duals > 0, self.lower, self.upper)), duals, 0.0)

    def _part(self, block: Block, sign: float, name: str) -> Part:
        costs = sign * checked_vector(block.costs, np.size(block.costs), f"{name}.costs")
        if np.shape(block.usage) != (self.rows, len(costs)):
            raise InputError(f"master: {name}.usage: has shape {np.shape(block.usage)}, not {self.rows, len(costs)}")
        usage = sparse.csc_array(block.usage, dtype=np.float64, copy=True)
        usage.sum_duplicates()
        usage.eliminate_zeros()
        if not (np.isfinite(costs).all() and np.isfinite(usage.data).all()):
            raise InputError(f"master: {name}: costs and usage should be finite")
        if not (block.copies >= 1 and float(block.copies).is_integer()):
            raise InputError(f"master: {name}.copies: should be a whole number, at least 1, but is {block.copies}")
        lower, upper, integer, priority = (
            checked_vector(getattr(block, field), len(costs), f"{name}.{field}")
            for field in ("lower", "upper", "integer", "priority")
        )
        return Part(
            costs=costs,
            usage=usage.tocoo(copy=False),
            lower=np.where(integer, np.ceil(lower - INTEGRAL), lower),
            upper=np.where(integer, np.floor(upper + INTEGRAL), upper),
            integer=integer.astype(bool),
            priority=priority,
            copies=int(block.copies),
            optional=block.optional,
            multiplier=self._multiplier(usage),
        )

    def _multiplier(self, usage: sparse.coo_array | sparse.csc_array) -> Any:
        return usage.toarray() if self._is_small and usage.shape[0] * usage.shape[1] <= _MAX_DENSE else usage.tocsc()


def fraction(values: Vector | float) -> Vector:
    """The distance to the nearest whole number."""
    return np.asarray(np.abs(values - np.rint(values)))


def checked_vector(values: ArrayLike, size: int, name: str) -> Vector:
    try:
        vector = np.broadcast_to(np.asarray(values, np.float64), (size,)).copy()
    except ValueError:
        raise InputError(f"master: {name}: should be one number or {size} of them") from None
    if np.isnan(vector).any():
        raise InputError(f"master: {name}: holds NaN")
    return vector
