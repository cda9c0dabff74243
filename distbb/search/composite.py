"""Problems that are made of other problems."""

import copy
from collections.abc import Iterator
from typing import Any

from ..problem import Child, Context, Problem
from .services import current_worker


class Composite(Problem):
    """Several ways to solve one problem, its parts, which have the same sense, solutions and objective.

    Each part runs as if it were alone: its root has depth 0, its methods reach helpers as their own, and it reads
    only the items that it shared itself. A state is a part's number and that part's state.
    """

    def __init__(self, *parts: Problem) -> None:
        self.parts = parts
        self.sense, self.granularity = parts[0].sense, parts[0].granularity

    def setup(self) -> None:
        self.parts = tuple(map(set_up, self.parts))

    def root(self) -> Any:
        return None, [part.root() for part in self.parts]

    def expand(self, state: Any, context: Context) -> Iterator[Child]:
        number, inner = state
        if number is None:
            yield from (Child(context.bound, numbered) for numbered in enumerate(inner))
            return
        worker = current_worker()
        assert worker is not None
        with worker.inside(number, part := self.parts[number]):
            for child in part.expand(inner, context) or ():
                yield Child(child.bound, (number, child.state))

    def objective(self, solution: Any) -> float:
        return self.parts[0].objective(solution)


def set_up(problem: Problem) -> Problem:
    """The problem after its `setup`. That runs on a copy, since the caller's own must stay picklable."""
    if type(problem).setup is not Problem.setup:
        problem = copy.copy(problem)
        problem.setup()
    return problem


def problems_in(problem: Problem) -> list[Problem]:
    """The problem, its parts, and the problems that any of these holds as an attribute."""
    found = [problem]
    for outer in found:
        for inner in outer.parts if isinstance(outer, Composite) else vars(outer).values():
            if isinstance(inner, Problem) and not any(inner is known for known in found):
                found.append(inner)
    return found
