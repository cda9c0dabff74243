"""What goes into a dual solve and what comes out."""

import math
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, suggest
from .cuts import Cuts

Vector = NDArray[np.float64]
MethodName = Literal["bundle", "subgradient", "volume", "convex"]
StopReason = Literal["converged", "cutoff", "infeasible", "diverged", "iteration_limit", "time_limit"]


@dataclass(slots=True)
class Evaluation:
    """An oracle's answer: the x that optimises objective(x) + multipliers · rows(x), in the problem's sense.

    The arrays are kept, so an oracle must return new ones at each call.
    """

    value: float
    """objective(x) + multipliers · rows(x)."""
    subgradient: NDArray[Any]
    """rows(x), one entry per multiplier."""
    primal: NDArray[Any] | None = None
    """x, or any numbers to average into the convexified solution. Always of the same shape."""
    bound: float | None = None
    """The subproblem's proven bound, if x may fall short of its optimum. By default `value` is proven."""
    parts: tuple[Any, Any] | None = None
    """For a subproblem that falls into blocks: their values, and their subgradients as the rows of a matrix.

    The matrix may be sparse. What the parts leave of the whole must be linear in the multipliers, and `primal` has a
    row for each block. If each block has an equal share of the multipliers to itself, as a scenario has for its copy
    of the first stage, its row covers only that share. The bundle method then keeps the sum of the shares as it is.
    """


@dataclass(frozen=True, kw_only=True)
class DualSettings:
    """Which dual method runs, and when it stops."""

    method: MethodName = "bundle"
    iteration_limit: int = 1000
    """The most oracle calls. There is always one."""
    time_limit: float = math.inf
    """Seconds, checked between oracle calls."""
    tolerance: float = 1e-6
    """Stop once the bound is expected to gain less than this, relative to max(1, |bound|)."""
    cutoff_tolerance: float = 0.0
    """Also stop once it is expected to gain less than this share of its distance from the cutoff.

    A cutoff counts for this only while it is nearer than half of |bound|.
    """
    bundle_size: int = 60
    """The most cuts that the bundle method keeps; beyond that it merges them."""
    trace: bool = False
    """Whether the result keeps the state after each oracle call."""

    def __post_init__(self) -> None:
        if self.method not in (names := get_args(MethodName)):
            raise InputError(f"method: unknown dual method '{self.method}'; {suggest(self.method, names)}")
        least = {
            "iteration_limit": 1,
            "time_limit": 0,
            "tolerance": 0,
            "cutoff_tolerance": 0,
            "bundle_size": 2,
        }
        for name, limit in least.items():
            if not getattr(self, name) >= limit:
                raise InputError(f"{name}: should be at least {limit}, but is {getattr(self, name)}")


@dataclass(frozen=True, slots=True, kw_only=True)
class DualResult:
    """The state of a dual solve, in the problem's own sense."""

    bound: float
    """The best proven bound; infinite if the subproblem is infeasible."""
    multipliers: Vector
    """Where `bound` was proved."""
    evaluation: Evaluation | None
    """The oracle's answer at `multipliers`; None if the subproblem is infeasible."""
    primal: Vector
    """The convexified solution: a convex combination of the oracle's `primal`s. Empty if it gave none."""
    residual: Vector
    """The same combination of the subgradients: the relaxed rows at the convexified solution."""
    step: float | None
    """The method's step size. With `multipliers`, it warm-starts a similar solve by the same method."""
    iterations: int
    stop_reason: StopReason | None
    """None while the solve is still running."""
    trace: tuple["DualResult", ...] = ()
    """The state after each oracle call, if the settings ask for it."""
    cuts: Cuts | None = None
    """The blocks' solutions that the bundle method has used lately, if the oracle gave `parts`."""
