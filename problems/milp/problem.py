"""Branch-and-cut on any MILP, with one SCIP on each worker.

The workers' reductions cannot lose the optimum between them. Those of the root may drop an optimum because they keep
another, but every worker solves the same root, and a checksum shows that it ended with the same model. No reduction
after that drops an optimum of that model. So one and the same optimum is in some box, and is found there.
"""

import math
import time
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import distbb
from distbb.milp import Indices, Prepared, pose, prepare

from .._models.original import Original, Values
from .._models.stale import StaleNodes
from .careful import CarefulSearch
from .effort import pairs_of
from .improver import Improver
from .neighbourhoods import near_relaxation
from .solutions import Solutions
from .spreading import Failed, Outcome, Spreader
from .states import Node

_TURN = 0.25
_FIRST_SOLUTION = 5.0
_LARGE, _ROUNDING = 20_000, 1.0
"""With that many variables SCIP needs seconds to start, and rounding the LP gets that long first."""


class BranchAndCut(distbb.Problem):
    def __init__(
        self,
        original: Original,
        prepared: Prepared | None = None,
        blocks: Sequence[Indices] = (),
        works_while_idle: bool = True,
    ) -> None:
        """`blocks` are groups of variables that make good neighbourhoods."""
        self.sense, self.granularity = "min" if original.sign > 0 else "max", original.granularity
        self._original, self._blocks, self._works_while_idle = original, blocks, works_while_idle
        self._solutions = Solutions(original, prepared or prepare(original.milp))

    def setup(self) -> None:
        self._spreaders: dict[tuple[str, float], Spreader | None] = {}
        self._improver, self._stale = Improver(self._solutions, self._blocks), StaleNodes()
        self._is_unrounded = len(self._original.milp.costs) >= _LARGE
        self._waited = 0.0

    def root(self) -> Any:
        return Node("reduced").state

    def expand(self, state: Any, context: distbb.Context) -> Iterator[distbb.Child]:
        sign, constant = self._original.sign, self._original.constant
        if not (isinstance(state, dict) and "method" in state):  # an earlier release's, of a model without blocks
            yield from self._stale.instead_of(state, self.root, sign, context)
            return
        node, bound = Node.of(state), sign * context.bound - constant
        if not context.idle_workers:  # or those do it, and this node would keep them waiting
            self._improver.take_turn(sign * context.bound - self._solutions.offset, context)
        began = time.process_time()
        for own, successor, stays in self._search(node, bound, context):
            kept = state if successor is node else successor.state
            yield (distbb.Stay if stays else distbb.Child)(sign * (own + constant), kept)
        workers = max((spreader.workers for spreader in self._spreaders.values() if spreader), default=1)
        self._improver.earn((time.process_time() - began) / pairs_of(workers))

    def work_while_idle(self, context: distbb.Context) -> None:
        """Solve the root, so as to be ready for boxes. After that, look for better solutions."""
        spreader = self._spreader(Node("reduced")) if self._works_while_idle else None
        if spreader is not None and spreader.tree.has_work and not spreader.tree.has_root:
            self._improver.take_turn(-math.inf, context)
            began = time.process_time()
            spreader.advance(context)
            self._improver.earn(time.process_time() - began)
        else:
            self._improver.search(_TURN, -math.inf, context)

    def objective(self, solution: Values) -> float:
        return self._original.objective(solution)

    @cached_property
    def _careful(self) -> CarefulSearch:
        return CarefulSearch(self._original)

    def _search(self, node: Node, bound: float, context: distbb.Context) -> Outcome:
        if node.method == "unresolved":
            raise distbb.Unresolved
        if node.method == "careful":
            return self._careful.expand(node, bound, context)
        if self._is_unrounded and node.packed is None and self._solutions.cutoff(context) == math.inf:
            self._is_unrounded = False
            self._solutions.offer(near_relaxation(self._solutions.milp, min(_ROUNDING, context.time_left / 2)), context)
        if (spreader := self._spreader(node)) is not None:
            try:
                return iter(list(spreader.expand(node, bound, context)))
            except Failed:
                self._spreaders[node.method, node.cutoff] = None
        elif node.packed is None and node.method == "reduced" and node.cutoff == math.inf:
            return self._seek_cutoff(node, bound, context)
        return iter([(bound, node.fallback(), False)])

    def _seek_cutoff(self, node: Node, bound: float, context: distbb.Context) -> Outcome:
        """For a badly scaled model. A cutoff often limits what a big M or a prohibitive cost left open."""
        proved, goes_on = self._careful.run_whole(_TURN, context)
        self._waited += _TURN
        if (cutoff := self._solutions.original_cutoff(context)) < math.inf:
            yield max(bound, proved), node._replace(cutoff=cutoff), True
        elif goes_on and self._waited < _FIRST_SOLUTION:
            yield max(bound, proved), node, True
        else:
            yield max(bound, proved), Node("careful"), True

    def _spreader(self, node: Node) -> Spreader | None:
        """None if SCIP cannot settle the model in that form, or has failed on it here."""
        if (key := (node.method, node.cutoff)) not in self._spreaders:
            original, prepared, reduces = self._original, self._solutions.prepared, node.method == "reduced"
            if key != ("reduced", math.inf):
                prepared = prepare(original.milp, keep_all=not reduces, cutoff=node.cutoff)
            posed = None if prepared.milp.is_crossed else pose(prepared, node.cutoff, original.constant)
            self._spreaders[key] = Spreader(posed, original, reduces) if posed and posed.is_exact else None
        return self._spreaders[key]
