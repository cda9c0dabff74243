"""The search. A state is a tag and plain data: a box's changed limits, or an interdiction's first decisions."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import distbb

from .._models.original import Original, Values
from .exact_solver import OutOfTime
from .instance import Instance
from .interdiction import Interdiction
from .levels import Levels
from .oracle import FollowerOracle
from .presolve import presolve
from .relaxation import Box
from .tree import Tree, expand_exactly

_EXACT = "careful"
"""The stored tag of a box that is to be solved in rational numbers."""


class Bilevel(distbb.Problem):
    _oracle: FollowerOracle | None = None
    """None if there is plainly no solution."""

    def __init__(self, instance: Instance) -> None:
        self._original, self._presolved = Original(instance), presolve(Levels.of(vars(instance)))
        self._is_pessimistic = instance.mode == "pessimistic"
        self.sense, self.granularity = instance.sense, self._original.granularity

    def setup(self) -> None:
        levels = self._presolved.levels
        if (program := self._presolved.program()).model.is_crossed or (levels.limits[0] > levels.limits[1]).any():
            return
        oracle = FollowerOracle(self._original, self._presolved, program, self._is_pessimistic)
        self._oracle = None if oracle.follower.has_no_optimum else oracle
        self._interdiction = Interdiction.recognise(oracle)
        self._tree = Tree(oracle) if self._interdiction is None and Tree.suits(oracle.relaxation) else None

    def root(self) -> Any:
        return ("root",)

    def expand(self, state: Any, context: distbb.Context) -> Iterable[distbb.Child]:
        if (oracle := self._oracle) is None:
            return []
        if state[0] == "stuck":
            raise distbb.Unresolved
        sign = self._original.sign
        try:
            children = list(self._children(oracle, state, sign * context.bound - oracle.constant, context))
        except OutOfTime:
            oracle.milp_seconds *= 2
            children = [(-math.inf, state)]
        except OverflowError:  # an exact value is beyond the range of floats
            raise distbb.Unresolved from None
        return [distbb.Child(sign * (bound + oracle.constant), child) for bound, child in children]

    def objective(self, solution: Values) -> float:
        value = self._original.objective(solution)
        if self._oracle is None:
            raise distbb.Infeasible("the follower has no optimal reply")
        self._oracle.require_reply(solution)
        return value

    def _children(
        self, oracle: FollowerOracle, state: Any, bound: float, context: distbb.Context
    ) -> Iterator[tuple[float, Any]]:
        relaxation, (tag, *data) = oracle.relaxation, state
        if self._interdiction is not None:
            for bound, decisions in self._interdiction.search(data[0] if data else b"", context):
                yield bound, ("items", decisions)
            return
        box: Box = relaxation.unpacked(*data) if data else relaxation.box
        if self._tree is not None and tag != _EXACT:
            for node in self._tree.search(box, bound, context):
                yield node.bound, (_EXACT if node.is_stuck else "box", *relaxation.packed(node.box))
            return
        bound, parts = expand_exactly(oracle, box, context)
        if parts is None:
            yield bound, ("stuck",)
        for part in parts or ():
            yield bound, (tag if part is box else "box", *relaxation.packed(part))
