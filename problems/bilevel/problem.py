"""The search. A state is a tag and plain data: a box's changed limits, or an interdiction's first decisions."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import distbb

from .._models.original import Original, Values
from .careful import split
from .instance import Instance
from .interdiction import Interdiction
from .judge import Judge
from .levels import Levels
from .presolve import presolve
from .relaxation import Box
from .repeated import OutOfTime
from .tree import Tree


class Bilevel(distbb.Problem):
    def __init__(self, instance: Instance) -> None:
        self._original, self._presolved = Original(instance), presolve(Levels.of(instance))
        self._is_pessimistic = instance.mode == "pessimistic"
        self.sense, self.granularity = instance.sense, self._original.granularity
        self._judge: Judge | None = None
        """None if there is plainly no solution."""

    def setup(self) -> None:
        levels = self._presolved.levels
        if (program := self._presolved.program()).model.is_crossed or (levels.limits[0] > levels.limits[1]).any():
            return
        judge = Judge(self._original, self._presolved, program, self._is_pessimistic)
        self._judge = None if judge.follower.has_no_optimum else judge
        self._interdiction = Interdiction.recognise(judge)
        self._tree = Tree(judge) if self._interdiction is None and Tree.suits(judge.relaxation) else None

    def root(self) -> Any:
        return ("root",)

    def expand(self, state: Any, context: distbb.Context) -> Iterable[distbb.Child]:
        if (judge := self._judge) is None:
            return []
        if state[0] == "stuck":
            raise distbb.Unresolved
        sign = self._original.sign
        try:
            children = list(self._children(judge, state, sign * context.bound - judge.constant, context))
        except OutOfTime:
            judge.patience *= 2
            children = [(-math.inf, state)]
        except OverflowError:  # an exact value is beyond the range of floats
            raise distbb.Unresolved from None
        return [distbb.Child(sign * (bound + judge.constant), child) for bound, child in children]

    def objective(self, solution: Values) -> float:
        value = self._original.objective(solution)
        if self._judge is None:
            raise distbb.Infeasible("the follower has no optimal reply")
        self._judge.require_reply(solution)
        return value

    def _children(self, judge: Judge, state: Any, bound: float, context: distbb.Context) -> Iterator[tuple[float, Any]]:
        relaxation, (tag, *data) = judge.relaxation, state
        if self._interdiction is not None:
            for bound, decisions in self._interdiction.search(data[0] if data else b"", context):
                yield bound, ("items", decisions)
            return
        box: Box = relaxation.unpacked(*data) if data else relaxation.box
        if self._tree is not None and tag != "careful":
            for rest in self._tree.search(box, bound, context):
                yield rest.bound, ("careful" if rest.needs_care else "box", *relaxation.packed(rest.box))
            return
        bound, parts = split(judge, box, context)
        if parts is None:
            yield bound, ("stuck",)
        for part in parts or ():
            yield bound, (tag if part is box else "box", *relaxation.packed(part))
