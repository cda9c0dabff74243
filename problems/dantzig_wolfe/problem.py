"""Branch-and-price on a model's Dantzig-Wolfe reformulation."""

import zlib
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

import distbb
from distbb.milp import search
from distbb.milp.arrays import Vector
from distbb.milp.checks import broken_rows, cleaned
from distbb.milp.linear import completed, solve_relaxation
from distbb.milp.preparing import Prepared, prepare

from .compact import CompactSearch
from .instance import Instance, Options
from .knapsack import KnapsackPricer
from .original import Original, Values
from .pricing import ScipPricer
from .reformulation import Reformulation
from .structure import as_given, with_tame_blocks

_RELAXATION_SECONDS = 1.0
_MENDING_SECONDS = 10.0


class Pricer(Protocol):
    def price(self, request: distbb.Pricing) -> distbb.Priced: ...


class _Decomposed(distbb.ColumnProblem):
    """The search works on the prepared model, and its solutions are judged in the original."""

    def __init__(self, original: Original, prepared: Prepared, reformulation: Reformulation, share: float) -> None:
        self.sense = "min" if original.sign > 0 else "max"
        self.granularity = original.granularity
        self._original, self._prepared, self._reformulation = original, prepared, reformulation
        self._sign, self._offset = original.sign, original.cost(prepared.origin)
        self._compact_share = share

    def setup(self) -> None:
        self._pricers: dict[int, Pricer] = {}
        self._compact = CompactSearch(self._prepared.milp, self._compact_share, self._offset)

    def master(self) -> distbb.Master:
        return self._reformulation.master(self._sign, self._offset)

    def initial_duals(self) -> Vector | None:
        duals = solve_relaxation(self._reformulation.compact(), _RELAXATION_SECONDS).duals
        return None if duals is None else self._sign * duals[: len(self._reformulation.row_lower)]

    def price(self, request: distbb.Pricing) -> distbb.Priced:
        if request.block not in self._pricers:
            block = self._reformulation.blocks[request.block].milp
            self._pricers[request.block] = KnapsackPricer.recognise(block) or ScipPricer(block)
        return self._pricers[request.block].price(request)

    def propagate(self, node: distbb.ColumnNode, context: distbb.Context) -> None:
        self._reformulation.align(node)
        if self._compact_share:
            cutoff = self._sign * context.cutoff - self._offset
            self._offer(self._compact.advance(cutoff, self._sign * node.bound - self._offset, context), context)
            self._strengthen(node, self._compact.bound, cutoff)

    def work_while_idle(self, context: distbb.Context) -> None:
        if self._compact_share:
            cutoff = self._sign * context.cutoff - self._offset
            self._offer(self._compact.advance(cutoff, -np.inf, context, is_idle=True), context)

    def solve_stuck_node(self, node: distbb.ColumnNode, context: distbb.Context) -> None:
        whole, (lower, upper) = self._prepared.milp, self._reformulation.limits(node)
        milp = replace(whole, lower=np.maximum(lower, whole.lower), upper=np.minimum(upper, whole.upper))
        can_branch = (milp.lower < milp.upper)[milp.integer].any()
        cutoff = self._sign * context.cutoff - self._offset
        answer = search.solve(milp, min(context.time_left, self.node_seconds if can_branch else np.inf), cutoff)
        if self._offer(answer.points, context) and answer.ray is not None:
            raise distbb.Unbounded
        self._strengthen(node, answer.bound, cutoff)

    def decode(self, points: list[list[Vector]], variables: Vector) -> Values:
        return self._solution(self._reformulation.assemble(points, variables))

    def objective(self, solution: Values) -> float:
        return self._original.objective(solution)

    def _strengthen(self, node: distbb.ColumnNode, bound: float, cutoff: float) -> None:
        if bound >= cutoff:
            raise distbb.Infeasible("the node holds nothing better")
        node.bound = self._sign * max(self._sign * node.bound, bound + self._offset)

    def _offer(self, points: Iterable[Vector], context: distbb.Context) -> bool:
        """Whether one of them is a solution."""
        for point in points:
            try:
                context.offer(self._solution(point))
            except distbb.Infeasible:
                continue
            return True
        return False

    def _solution(self, point: Vector) -> Values:
        """A point must hold in both models: tiny units hide faults in the original, and huge ones magnify them."""
        milp, original, restored = self._prepared.milp, self._original, self._prepared.restored
        point = cleaned(milp, point)
        if (is_broken := broken_rows(milp, point).any()) or original.breaks(restored(point), noise=0.0):
            mended = completed(milp, point, _MENDING_SECONDS)
            if mended is not None and not original.breaks(restored(mended)):
                point = mended
            elif is_broken or original.breaks(restored(point)):
                raise distbb.Infeasible("a row is violated")
        return original.named(restored(point))


class DantzigWolfe(_Decomposed):
    """A state is a checksum of the layout that it refers to, and the node. The first release's have no checksum."""

    def __init__(self, instance: Instance, options: Options) -> None:
        original = Original(instance)
        prepared = prepare(original.milp)
        reformulation = Reformulation(*with_tame_blocks(instance, prepared.milp))
        super().__init__(original, prepared, reformulation, options.compact_share)
        self._given = as_given(instance, original.milp)
        places = [np.array(block.copies, np.int64) for block in reformulation.blocks]
        arrays = [*places, prepared.origin, prepared.units, np.int64(len(reformulation.row_lower))]
        self._layout = zlib.crc32(b"|".join(array.tobytes() for array in arrays))

    def root(self) -> Any:
        return self._layout, super().root()

    def expand(self, state: Any, context: distbb.Context) -> Iterable[distbb.Child]:
        if not isinstance(state, tuple):
            return self._first_released.expand(state, context)
        if state[0] != self._layout:
            raise distbb.SearchError("this node was stored by a release that lays the model's blocks out differently")
        return [distbb.Child(child.bound, (state[0], child.state)) for child in super().expand(state[1], context)]

    @cached_property
    def _first_released(self) -> _Decomposed:
        milp = self._original.milp
        reformulation = Reformulation(milp, self._given, as_first_released=True)
        problem = _Decomposed(self._original, Prepared.unchanged(milp), reformulation, self._compact_share)
        problem.setup()
        return problem
