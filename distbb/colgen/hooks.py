"""What a user writes of a `ColumnProblem`, and the search calls."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from ..problem import Context, Problem
from .node import ColumnNode
from .records import Master, Priced, Pricing, Row, Vector


class ColumnHooks(Problem):
    node_seconds: float = 2.0
    """After this long, a node goes back to the pool with its columns and the bound it has reached."""

    @abstractmethod
    def master(self) -> Master:
        """The blocks and the rows that they share. Every worker calls this, and must get the same."""

    @abstractmethod
    def price(self, request: Pricing) -> Priced:
        """Solve a pricing problem exactly. If you stop short, return only the bound that you have proved."""

    def quick_price(self, request: Pricing) -> Iterable[ArrayLike]:
        """Points from a heuristic. `price` is called only when none of any block is of use."""
        return ()

    def initial_points(self) -> Iterable[tuple[int, ArrayLike]]:
        """Blocks and points of them for the root's master to start with. It needs none."""
        return ()

    def initial_duals(self) -> ArrayLike | None:
        """A guess at the rows' shadow prices, such as an LP relaxation's, around which the root is stabilised."""
        return None

    def decode(self, points: list[list[Vector]], variables: Vector) -> Any:
        """The solution with these points for each block's used copies and these values of the master's variables.

        By default, one list of each block's points, as lists. It may raise `Infeasible`.
        """
        return [[point.tolist() for point in block] for block in points]

    def propagate(self, node: ColumnNode, context: Context) -> None:
        """Before column generation: narrow the node's limits or strengthen its `bound`.

        Raising `Infeasible` closes the node, once it is proved to hold nothing better than the incumbent.
        """

    def heuristics(self, totals: list[Vector], variables: Vector, context: Context) -> None:
        """Before branching: offer solutions. `totals` is each block's fractional solution, summed over its copies."""

    def separate_rows(self, totals: list[Vector], variables: Vector, context: Context) -> Iterable[Row]:
        """Rows that hold for every solution and cut this one off. Others are ignored.

        It is also asked before a whole solution of the master counts, so these serve as lazy constraints.
        """
        return ()

    def choose_branch(self, totals: list[Vector], variables: Vector, context: Context) -> Row | None:
        """A row whose value is whole in every solution and fractional now, or None for the built-in rule."""
        return None

    def solve_stuck_node(self, node: ColumnNode, context: Context) -> None:
        """Solve by other means a node on which column generation proves no more: offer solutions, and raise `bound`.

        Here `node.regions` has a box for each copy of each block, in order. Raising `Infeasible` closes the node.
        """
