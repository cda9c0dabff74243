"""What a user writes: a problem, the children it yields, and the context it is given."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Protocol

if TYPE_CHECKING:
    import numpy as np

Sense = Literal["min", "max"]


@dataclass(slots=True)
class Child:
    """A part of a node, with a proven bound on every solution in it that could beat the cutoff."""

    bound: float
    state: Any


@dataclass(slots=True)
class Stay(Child):
    """The same node, to be continued. Its depth stays, and it goes back to this worker, ahead of other nodes.

    A solver may thus keep its memory between turns. The state alone must be enough to go on elsewhere.
    """


class Context(Protocol):
    """What `Problem.expand` knows of the search. All values are in the problem's own sense."""

    @property
    def cutoff(self) -> float:
        """A bound that reaches this prunes. Infinite with no incumbent; it may tighten during a node."""

    @property
    def bound(self) -> float:
        """The bound already proved for this node."""

    @property
    def depth(self) -> int:
        """0 at the root."""

    @property
    def time_left(self) -> float:
        """Seconds until the search must stop: infinite with no limit, 0 after an interrupt."""

    @property
    def rng(self) -> np.random.Generator:
        """A generator seeded from `solve`'s seed, with a stream of its own in each worker."""

    @property
    def incumbent(self) -> Any:
        """A copy of the best solution that this worker knows of, or None."""

    @property
    def idle_workers(self) -> int:
        """About how many workers wait for a node that the pool does not have. 0 in-process."""

    def offer(self, solution: Any) -> None:
        """Propose a solution. It is dropped if `Problem.objective` raises `Infeasible`."""

    def share(self, item: Any) -> None:
        """Tell the other workers something. It may reach them late or never, so no proof may need it."""

    def shared(self) -> list[Any]:
        """What the other workers have told since the last call."""

    def count(self, nodes: int) -> None:
        """Add to `Result.inner_nodes` the nodes that `expand` has searched on its own."""


class Problem(ABC):
    """An optimisation problem, given by its root, a way to split a node, and its objective."""

    sense: Sense = "min"

    granularity: float = 0.0
    """If positive, every objective value is a whole multiple of it, and distbb rounds bounds to match."""

    @abstractmethod
    def root(self) -> Any:
        """The root's state: any picklable value, never mutated."""

    @abstractmethod
    def expand(self, state: Any, context: Context) -> Iterable[Child]:
        """Bound the node, offer solutions, and yield children that hold all its remaining solutions.

        Yielding nothing closes the node. A node that runs out of time yields itself with the bound it reached.
        One that can be neither solved nor split raises `Unresolved`.
        """

    @abstractmethod
    def objective(self, solution: Any) -> float:
        """The solution's value, computed from scratch. Raises `Infeasible` if it breaks a constraint."""

    def setup(self) -> None:  # noqa: B027 - optional hook
        """Build what cannot be pickled, such as solver models. Runs once per worker, on its own copy."""

    def work_while_idle(self, context: Context) -> None:  # noqa: B027 - optional hook
        """A short turn of heuristics, on an actor that has no node and no call to make.

        `context.time_left` is at most a second, and drops to 0 as soon as the worker is wanted.
        """
