"""One synthetic search for distbb and for pybnb: a complete binary tree in which nothing is pruned."""

import time
from collections.abc import Iterator
from typing import Any

import distbb


def spin(seconds: float) -> None:
    """Use this much CPU time, so that sharing a core counts against the result."""
    until = time.thread_time() + seconds
    while time.thread_time() < until:
        pass


class Tree(distbb.Problem):
    """A node's state is its depth, and so is its bound: best-first keeps a whole level open."""

    def __init__(self, depth: int, work: float = 0.0, sleep: float = 0.0) -> None:
        self.depth, self.work, self.sleep = depth, work, sleep

    def root(self) -> int:
        return 0

    def expand(self, state: int, context: distbb.Context) -> Iterator[distbb.Child]:
        if self.work:
            spin(self.work)
        if self.sleep:
            time.sleep(self.sleep)
        if state < self.depth:
            yield distbb.Child(state, state + 1)
            yield distbb.Child(state, state + 1)

    def objective(self, solution: object) -> float:
        raise distbb.Infeasible("the tree has no solutions")


def pybnb_rate(depth: int) -> float:
    """Nodes per second of pybnb, serial and silent, on `Tree(depth)`."""
    import pybnb

    class Peer(pybnb.Problem):  # type: ignore[misc]
        level = 0

        def sense(self) -> Any:
            return pybnb.minimize

        def objective(self) -> Any:
            return self.infeasible_objective()

        def bound(self) -> int:
            return self.level

        def save_state(self, node: Any) -> None:
            node.state = self.level

        def load_state(self, node: Any) -> None:
            self.level = node.state

        def branch(self) -> Iterator[Any]:
            for _ in range(2 * (self.level < depth)):
                child = pybnb.Node()
                child.state = self.level + 1
                yield child

    started = time.perf_counter()
    nodes: int = pybnb.Solver(comm=None).solve(Peer(), log=None).nodes
    return nodes / (time.perf_counter() - started)
