"""A node of a Lagrangian search as the hooks see it, and the plain state that it is stored as."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cuts import Cuts, pack_cuts, unpack_cuts
from .records import Vector

Integers = NDArray[np.int64]
_Packed = tuple[str, bytes]
State = tuple[tuple[int, ...], _Packed, bytes, float | None, Any, *tuple[Any, ...]]
"""It ends with the cuts, if there are any."""


@dataclass(slots=True, kw_only=True, eq=False)
class LagrangianNode:
    """A working copy of a node, which hooks change in place. Values are in the problem's own sense."""

    lower: Integers
    upper: Integers
    """The integer variables' limits, in the shape that `variable_bounds` gave."""
    multipliers: Vector
    step: float | None
    """The warm start: the parent's before the dual solve, this node's after it."""
    bound: float
    """What is proved so far. A hook that proves more may set it."""
    cutoff: float
    """The node closes once its bound reaches this or `context.cutoff`. Infinite until `propagate` sets it."""
    data: Any = None
    """Plain data of your own, which children inherit. Replace it; never mutate it."""
    scratch: Any = None
    """Anything that the hooks share while this node is expanded. It is not stored."""
    cuts: Cuts | None = None
    """With `parts`: the blocks' solutions that children inherit. Those outside the limits are dropped for you.

    If `data` rules out others, keep the rest with `cuts.where(mask)`, where the mask is made from `cuts.primals`.
    """

    def child(self, index: Any = None, *, lower: Any = None, upper: Any = None) -> LagrangianNode:
        """A copy, in which the variables at the NumPy `index` also keep within `lower` and `upper`."""
        child = replace(self, lower=self.lower.copy(), upper=self.upper.copy())
        if lower is not None:
            child.lower[index] = np.maximum(child.lower[index], lower)
        if upper is not None:
            child.upper[index] = np.minimum(child.upper[index], upper)
        return child


def pack(node: LagrangianNode) -> State:
    limits = np.concatenate((node.lower, node.upper), axis=None)
    least, most = int(limits.min(initial=0)), int(limits.max(initial=0))
    if least == 0 and most <= 1:
        packed = "bits", np.packbits(limits != 0).tobytes()
    else:
        dtype = next(f"<i{size}" for size in (1, 2, 4, 8) if max(most, -1 - least) < 1 << 8 * size - 1)
        packed = dtype, limits.astype(dtype).tobytes()
    state = node.lower.shape, packed, np.asarray(node.multipliers, "<f8").tobytes(), node.step, node.data
    return state if node.cuts is None else (*state, pack_cuts(node.cuts))


def with_multipliers(state: State, multipliers: Vector) -> State:
    return state[0], state[1], np.asarray(multipliers, "<f8").tobytes(), *state[3:]


def unpack(state: State, bound: float, cutoff: float) -> LagrangianNode:
    shape, (dtype, raw), multipliers, step, data, *cuts = state
    if dtype == "bits":
        flat = np.unpackbits(np.frombuffer(raw, np.uint8), count=2 * int(np.prod(shape)))
    else:
        flat = np.frombuffer(raw, dtype)
    lower, upper = flat.astype(np.int64).reshape(2, *shape)
    return LagrangianNode(
        lower=lower,
        upper=upper,
        multipliers=np.frombuffer(multipliers, "<f8").astype(np.float64),
        step=step,
        bound=bound,
        cutoff=cutoff,
        data=data,
        cuts=unpack_cuts(cuts[0]) if cuts else None,
    )
