"""A worker's part of SCIP's tree: its turns, and the boxes that it gives to the others.

A box costs up to twenty nodes' time to take up, since its LP starts from the root's. So a worker stays with its open
nodes. After each *stint* it lets the pool compare them with the rest, and goes on at no cost if they are the best.
"""

import math
import secrets
import time
from collections.abc import Iterator

import distbb
from distbb.milp import FEASIBLE, SLACK, Posed, ScipTree, pack_boxes

from .._models.original import Original
from .._pacing import Budget
from .effort import Effort
from .solutions import Solutions
from .states import Node

_SHORTEST_TURN, _TURN = 0.02, 0.2
_STINT, _STINT_PER_SECOND = 2.0, 0.25
_MOST_OPEN, _GROUP = 10_000, 1000
_TURN_PER_BOX = 1e-4
"""The boxes travel to the driver and back with each turn."""
_GIFT = 8
_LISTING_SHARE = 0.02
_SHARED_GROWTH, _LATEST_ITEMS = 1.1, 4


class Failed(Exception):
    """SCIP has given up, or one of its claims is false. Nothing is known of the node beyond its state."""


Outcome = Iterator[tuple[float, Node, bool]]
"""The nodes that take a node's place: each with its bound, and whether it is that node, staying."""


class Spreader:
    """Bounds are of a minimisation of the original model's costs, without the constant."""

    def __init__(self, posed: Posed, original: Original, reduces: bool) -> None:
        self._posed, self._solutions, self._reduces = posed, Solutions(original, posed.prepared), reduces
        self._original = original
        self.workers = 1
        """The most that have been seen to wait at once, and this one."""
        self._start()

    def _start(self) -> None:
        self.tree = ScipTree(self._posed, self._reduces)
        self._effort = Effort(self.tree, self._original)
        self._turn, self._held, self._counted, self._hinted = 0, 0, 0, math.inf
        self._stint_end, self._listing, self._shared_size = 0.0, Budget(), 0

    def advance(self, context: distbb.Context, can_give: bool = False) -> None:
        """A turn of SCIP on whatever it has: its root, or some boxes."""
        tree, solutions, began = self.tree, self._solutions, time.process_time()

        def goes_on() -> bool:
            is_wanted = can_give and context.idle_workers > 0 and time.process_time() > began + _SHORTEST_TURN
            return context.time_left > 0 and not is_wanted

        cutoff = solutions.original_cutoff(context)
        self.workers = max(self.workers, 1 + context.idle_workers)
        if tree.is_ready:
            self._effort.review(cutoff, self.workers)
        if tree.tell(cutoff, solutions.incumbent(context) if cutoff < self._hinted else None):
            self._hinted = cutoff
        seconds = max(min(_SHORTEST_TURN + tree.seconds, _TURN), _TURN_PER_BOX * self._held)
        solutions.offer(tree.run(seconds, goes_on), context)
        self._effort.offer(context)
        self._listing.credit += _LISTING_SHARE * (time.process_time() - began)

    def expand(self, node: Node, bound: float, context: distbb.Context) -> Outcome:
        if self.tree.is_worn and not self._holds(node):
            self._start()
        tree = self.tree
        if tree.has_work and not (self._holds(node) or tree.is_ready):
            self.advance(context)
        if tree.is_ready and not self._holds(node):
            node = self._take(node, bound)
        if tree.is_ready or (self._holds(node) and tree.has_work):
            self.advance(context, can_give=True)
        context.count(tree.searched - self._counted)
        self._counted = tree.searched
        # SCIP may still be in a step. What it claims is read only after it has stopped, and its points are offered.
        proved, is_finished, is_ready = tree.root_bound, tree.is_finished, tree.is_ready
        self._solutions.offer(tree.take_points(), context)
        if tree.has_failed or self._is_refuted(context):
            raise Failed
        bound = bound if is_finished else max(bound, proved)
        if is_finished:
            yield from self._shortfall(tree.root_bound, context)
        elif not self._holds(node):  # any worker whose root is done may have boxes that this one is not ready for
            yield bound, node, not context.idle_workers or node.packed is None
        elif is_ready and (self._listing.credit > 0 or context.idle_workers or self._is_over(context)):
            yield from self._shortfall(tree.best_cost, context)
            yield from self._divide(node, context)
        else:
            yield bound, node, True

    def _is_refuted(self, context: distbb.Context) -> bool:
        """Whether a solution at hand beats SCIP's bound on the whole model."""
        solutions, bound = self._solutions, self.tree.root_bound
        if bound <= solutions.original_cutoff(context) or (point := solutions.incumbent(context)) is None:
            return False
        cost = float(solutions.milp.costs @ point) + solutions.prepared.constant
        return bound > cost + 10 * _tolerance(cost)

    def _holds(self, node: Node) -> bool:
        return node.turn == self._turn != 0

    def _take(self, node: Node, bound: float) -> Node:
        if node.packed is not None and node.fingerprint != self.tree.fingerprint:
            raise Failed
        boxes = node.boxes(bound)
        self._turn, self._held = _new_turn(), len(boxes)  # first, so that no older state can claim the changed tree
        self.tree.learn(node.pseudocosts)
        self.tree.load(boxes)
        self._begin_stint()
        return node._replace(
            packed=node.packed or pack_boxes(boxes), fingerprint=self.tree.fingerprint, turn=self._turn
        )

    def _is_over(self, context: distbb.Context) -> bool:
        return not (self.tree.has_work and context.time_left > 0 and self.tree.seconds < self._stint_end)

    def _divide(self, node: Node, context: distbb.Context) -> Outcome:
        """List the open nodes. Idle workers get some of the best, and the pool the worst if there are too many."""
        began, tree, idle = time.thread_time(), self.tree, context.idle_workers
        listed = sorted(tree.open_boxes().items(), key=lambda item: item[1].bound)
        if len(listed) > _MOST_OPEN:
            groups = [listed[start : start + _GROUP] for start in range(_MOST_OPEN // 2, len(listed), _GROUP)]
        else:
            gifts = listed[1::2][: max(_GIFT * idle, len(listed) // _GIFT)]
            groups = [gifts[start::idle] for start in range(min(idle, len(gifts)))]
        given = {key for group in groups for key, _ in group}
        kept = [box for key, box in listed if key not in given]
        self._turn, self._held = _new_turn(), len(kept)
        tree.drop(given)
        node = node._replace(pseudocosts=self._exchange_pseudocosts(context))
        for group in groups:
            yield group[0][1].bound, node.holding([box for _, box in group]), False
        if not (stays := tree.seconds < self._stint_end or idle > 0):
            self._begin_stint()
        if kept:
            yield kept[0].bound, node.holding(kept, self._turn), stays
        self._listing.credit = began - time.thread_time()

    def _exchange_pseudocosts(self, context: distbb.Context) -> bytes:
        """Returns this tree's. They are shared whenever they cover a tenth more variables."""
        tree = self.tree
        for fingerprint, pseudocosts in context.shared()[-_LATEST_ITEMS:]:
            if fingerprint == tree.fingerprint:
                tree.learn(pseudocosts)
        if len(own := tree.pseudocosts()) > _SHARED_GROWTH * self._shared_size:
            self._shared_size = len(own)
            context.share((tree.fingerprint, own))
        return own

    def _begin_stint(self) -> None:
        self._stint_end = self.tree.seconds + max(_STINT, _STINT_PER_SECOND * self.tree.seconds)

    def _shortfall(self, claim: float, context: distbb.Context) -> Outcome:
        """SCIP has dropped all that reaches `claim`, for a point of its own. That point may have failed the check."""
        cutoff = self._solutions.original_cutoff(context)
        if claim < cutoff - _tolerance(cutoff):
            raise Failed
        if claim < cutoff - SLACK / FEASIBLE * _tolerance(cutoff):
            yield claim, Node("unresolved"), False


def _new_turn() -> int:
    return secrets.randbits(62) + 1


def _tolerance(cost: float) -> float:
    return FEASIBLE * max(1.0, abs(cost)) if math.isfinite(cost) else 0.0
