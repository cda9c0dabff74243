"""The fallback for a model on which SCIP's word is not enough."""

import math
import time

import distbb
from distbb.milp import Background, Box, Posed, pose, prepare, split_milp

from .._models.original import Original
from .solutions import Solutions
from .spreading import Outcome
from .states import Node

_TURN = 0.25
_NODE_SECONDS, _NODE_PER_SECOND = 2.0, 0.25


class CarefulSearch:
    """A branch-and-bound that prepares each node afresh. Beside it, SCIP on the whole model looks for solutions."""

    def __init__(self, original: Original) -> None:
        self._original = original
        self._solutions = Solutions(original, prepare(original.milp, keep_all=True))
        self._whole: tuple[Posed, Background, Solutions] | None = None
        self._seconds = 0.0

    def run_whole(self, seconds: float, context: distbb.Context) -> tuple[float, bool]:
        """A turn of SCIP on the whole model. Returns the bound that can be taken from it, and whether it goes on."""
        cutoff = self._solutions.original_cutoff(context)
        if self._whole is None:
            if (prepared := prepare(self._original.milp, cutoff=cutoff)).milp.is_crossed:
                return cutoff, False
            posed = pose(prepared)
            scip = Background(posed.new_scip(seed=int(context.rng.integers(1 << 20))))
            self._whole = posed, scip, Solutions(self._original, posed.prepared)
        posed, scip, solutions = self._whole
        scip.tell(cutoff - posed.constant)
        solutions.offer(scip.run(seconds, lambda: context.time_left > 0), context)
        bound = min(scip.thread.bound + posed.constant, cutoff) if posed.is_trusted else -math.inf
        return bound, not scip.thread.has_ended

    def expand(self, node: Node, bound: float, context: distbb.Context) -> Outcome:
        if len(boxes := node.boxes(bound)) > 1:
            yield from ((box.bound, node.holding([box]), False) for box in boxes)
            return
        whole, began = self._original.milp, time.monotonic()
        part, cutoff = boxes[0].of(whole), self._solutions.original_cutoff(context)
        # With no integer variable to branch on, a node that runs out of time can only begin again.
        can_split = (part.lower < part.upper)[part.integer].any()
        seconds = max(_NODE_SECONDS, _NODE_PER_SECOND * self._seconds) if can_split else math.inf
        answer, parts = split_milp(part, min(seconds, context.time_left), cutoff)
        points = map(self._solutions.prepared.translated, answer.points)
        if self._solutions.offer(points, context) and answer.ray is not None:
            raise distbb.Unbounded
        self._seconds += (seconds := time.monotonic() - began)
        if parts and seconds > _TURN and context.time_left > 0:
            bound = max(bound, self.run_whole(seconds, context)[0])
        if answer.bound < self._solutions.original_cutoff(context):  # it has given up on some part of the box
            if context.time_left <= 0 or (answer.ray is not None and can_split and seconds >= _NODE_SECONDS):
                yield max(bound, min([answer.bound, *(own for own, _ in parts)])), node, False
                return
            yield max(bound, answer.bound), Node("unresolved"), False
        for own, part in parts:
            yield max(bound, own), node.holding([Box.between(own, whole, part)]), False
