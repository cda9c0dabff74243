"""Branch-and-price on a model's Dantzig-Wolfe reformulation."""

import math
import time
import zlib
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

import distbb
from distbb.milp import Prepared, Vector, prepare, rough_relaxation, solve_milp, solve_relaxation

from .._models.original import Original, Values
from .._models.stale import StaleNodes
from ..milp.improver import Improver
from ..milp.problem import BranchAndCut
from ..milp.solutions import Solutions
from .instance import Instance, Options
from .many_blocks import has_many_blocks, rounded
from .pricing import Pricers
from .reformulation import Reformulation, as_given, with_well_scaled_blocks

_RELAXATION_SECONDS = 1.5
_FIRST_NODE_SECONDS = 0.3
_NODE_SECONDS_PER_ENTRY = 8e-6
"""With many blocks. Storing a node's columns at a pause takes as long as a few rounds."""
_DELAY, _DELAY_PER_ENTRY = 0.1, 1e-4
"""Branch-and-cut waits that long. With many blocks it needs gigabytes, for little."""
_TURN = 0.25
_UNRELAXED = "unrelaxed"
"""A root whose LP relaxation is still to be solved."""


class _Decomposed(distbb.ColumnProblem):
    """The search works on the prepared model, and its solutions are checked in the original."""

    _has_many_blocks = False
    _seconds_left = math.inf

    def __init__(self, original: Original, prepared: Prepared, reformulation: Reformulation, improves: bool) -> None:
        self.sense = "min" if original.sign > 0 else "max"
        self.granularity = original.granularity
        self.node_seconds = _FIRST_NODE_SECONDS  # so that its rival gets an early turn
        self._original, self._prepared, self._reformulation = original, prepared, reformulation
        self._solutions = Solutions(original, prepared)
        self._sign, self._offset = original.sign, self._solutions.offset
        self._improves = improves
        self._relaxed_bound = -math.inf

    def setup(self) -> None:
        self._pricers = Pricers([block.milp for block in self._reformulation.blocks])
        self._improver = Improver(self._solutions, self._reformulation.members)
        self._started = time.monotonic()

    def master(self) -> distbb.Master:
        return self._reformulation.master(self._sign, self._offset)

    def initial_duals(self) -> Vector | None:
        if self._has_many_blocks:
            self._relaxed_bound, _, duals = rough_relaxation(self._reformulation.compact(), self._seconds_left)
        else:
            self._relaxed_bound, _, duals = solve_relaxation(self._reformulation.compact(), _RELAXATION_SECONDS)
        return None if duals is None else self._sign * duals[: len(self._reformulation.row_lower)]

    def price(self, request: distbb.Pricing) -> distbb.Priced:
        return self._pricers.price(request)

    def expand(self, state: Any, context: distbb.Context) -> Iterable[distbb.Child]:
        if self._improves:
            self._improver.take_turn(self._sign * context.bound - self._offset, context)
        began, children = time.process_time(), super().expand(state, context)
        self._improver.earn(time.process_time() - began)
        return children

    def propagate(self, node: distbb.ColumnNode, context: distbb.Context) -> None:
        if not self._has_many_blocks:
            age = time.monotonic() - self._started
            self.node_seconds = min(max(_FIRST_NODE_SECONDS, age / 3), distbb.ColumnProblem.node_seconds)
        self._reformulation.align(node)
        self._strengthen(node, self._relaxed_bound, self._solutions.cutoff(context))

    def heuristics(self, totals: list[Vector], variables: Vector, context: distbb.Context) -> None:
        if self._has_many_blocks:
            point, seconds = self._reformulation.spread(totals, variables), min(self.node_seconds, context.time_left)
            points = rounded(self._prepared.milp, self._reformulation.members, point, seconds, context.rng)
            self._solutions.offer(points, context)

    def work_while_idle(self, context: distbb.Context) -> None:
        if self._improves:
            self._improver.search(_TURN, -math.inf, context)

    def solve_stuck_node(self, node: distbb.ColumnNode, context: distbb.Context) -> None:
        whole, (lower, upper) = self._prepared.milp, self._reformulation.limits(node)
        milp = replace(whole, lower=np.maximum(lower, whole.lower), upper=np.minimum(upper, whole.upper))
        seconds = distbb.ColumnProblem.node_seconds if (milp.lower < milp.upper)[milp.integer].any() else math.inf
        cutoff = self._solutions.cutoff(context)
        answer = solve_milp(milp, min(context.time_left, seconds), cutoff)
        if self._solutions.offer(answer.points, context) and answer.ray is not None:
            raise distbb.Unbounded
        self._strengthen(node, answer.bound, cutoff)

    def decode(self, points: list[list[Vector]], variables: Vector) -> Values:
        return self._solutions.of(self._reformulation.assemble(points, variables))

    def objective(self, solution: Values) -> float:
        return self._original.objective(solution)

    def _strengthen(self, node: distbb.ColumnNode, bound: float, cutoff: float) -> None:
        if bound >= cutoff:
            raise distbb.Infeasible("the node holds nothing better")
        node.bound = self._sign * max(self._sign * node.bound, bound + self._offset)


class BranchAndPrice(_Decomposed):
    """A state is a checksum of the layout that it refers to, and the node. The first release's have no checksum."""

    def __init__(self, instance: Instance, improves: bool) -> None:
        original = Original(instance)
        prepared = prepare(original.milp)
        reformulation = Reformulation(*with_well_scaled_blocks(instance, prepared.milp))
        super().__init__(original, prepared, reformulation, improves)
        self._given = as_given(instance, original.milp)
        places = [np.array(block.copies, np.int64) for block in reformulation.blocks]
        arrays = [*places, prepared.origin, prepared.units, np.int64(len(reformulation.row_lower))]
        self._layout = zlib.crc32(b"|".join(array.tobytes() for array in arrays))
        if has_many_blocks(prepared.milp, len(reformulation.members), len(reformulation.row_lower)):
            self._has_many_blocks = True
            self.node_seconds = _NODE_SECONDS_PER_ENTRY * prepared.milp.matrix.nnz

    def root(self) -> Any:
        """A long relaxation is left to a node, which knows the time limit."""
        return self._layout, _UNRELAXED if self._has_many_blocks else super().root()

    def expand(self, state: Any, context: distbb.Context) -> Iterable[distbb.Child]:
        if not isinstance(state, tuple):
            return self._first_released.expand(state, context)
        if state[0] != self._layout:
            return self._stale.instead_of(state, self.root, self._sign, context)
        if state[1] == _UNRELAXED:
            self._seconds_left = context.time_left
            root = super().root()
            return [distbb.Child(self._sign * (self._relaxed_bound + self._offset), (self._layout, root))]
        return [type(child)(child.bound, (state[0], child.state)) for child in super().expand(state[1], context)]

    def rival(self) -> tuple[BranchAndCut, float]:
        """Branch-and-cut on the same model, and the seconds that it should wait."""
        members, is_large = self._reformulation.members, self._has_many_blocks
        delay = _DELAY_PER_ENTRY * self._prepared.milp.matrix.nnz if is_large else _DELAY
        return BranchAndCut(self._original, self._prepared, members, works_while_idle=not is_large), delay

    @cached_property
    def _stale(self) -> StaleNodes:
        return StaleNodes()

    @cached_property
    def _first_released(self) -> _Decomposed:
        milp = self._original.milp
        reformulation = Reformulation(milp, self._given, as_first_released=True)
        problem = _Decomposed(self._original, Prepared.unchanged(milp), reformulation, self._improves)
        problem.setup()
        return problem


class DantzigWolfe(distbb.Race):
    """A decomposition can give a weak bound where cuts on the whole model give a strong one, so both are tried."""

    def __init__(self, instance: Instance, options: Options) -> None:
        self._enter(BranchAndPrice(instance, improves=options.compact_share > 0), options.compact_share)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """In the pickles of earlier releases, this class is branch-and-price itself."""
        if (share := state.get("_compact_share")) is None:
            vars(self).update(state)
            return
        released = object.__new__(BranchAndPrice)
        vars(released).update(state, _improves=share > 0)
        self._enter(released, share)

    def _enter(self, problem: BranchAndPrice, share: float) -> None:
        if not share:
            super().__init__(problem)
            return
        rival, delay = problem.rival()
        super().__init__(problem, rival, shares=[1 - share, share], delays=[0.0, delay])
