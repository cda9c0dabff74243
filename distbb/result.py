"""What a search reports, while it runs and when it ends. All values are in the problem's own sense."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from .problem import Sense

Status = Literal["optimal", "infeasible", "unbounded", "feasible", "unknown"]
StopReason = Literal["finished", "time_limit", "node_limit", "interrupted", "error"]


def relative_gap(objective: float | None, bound: float) -> float:
    """|objective - bound| / max(1, |objective|), or infinity where either is missing."""
    if objective is None or math.isinf(objective):
        return math.inf
    return abs(objective - bound) / max(1.0, abs(objective))


@dataclass(frozen=True, kw_only=True)
class Progress:
    """A search in mid-course."""

    seconds: float
    nodes: int
    nodes_per_second: float
    open_nodes: int
    objective: float | None
    bound: float
    gap: float
    workers: int
    """The number of Ray actors at work; 0 while the search runs in-process."""


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of a search. `bound` is proven, whatever ended it."""

    status: Status
    stop_reason: StopReason
    objective: float | None
    bound: float
    gap: float
    solution: Any
    nodes: int
    seconds: float
    sense: Sense
    rejected: int = 0
    """How many offered solutions `objective` found infeasible."""
    first_rejection: str | None = None
