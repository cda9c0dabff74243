"""The node loop. Every worker runs it, in-process or on an actor."""

import gc
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from heapq import heappop, heappush, heappushpop
from typing import Any

import numpy as np

from ..errors import Infeasible, SearchError, Unbounded, Unresolved
from ..problem import Child, Problem, Stay
from ..race import set_up
from .context import WorkerContext
from .messages import Incumbent, Lease, Report, Supply
from .nodes import Node, PackedNodes, name_node, pack, split, unpack
from .pruning import Pruning
from .selection import PLUNGING, Selection, ranking
from .services import Spread, working_as
from .snapshots import FEW, Snapshots
from .unresolved import UnresolvedNodes

# Each lease numbers its new nodes downwards in a range of its own. So ties are unique, the newest node wins
# them, and the order does not depend on where slices happen to end.
_TIES_PER_LEASE = 1 << 28

# A plunge spends one credit a node; other nodes earn it back, slowly once there is an incumbent.
_CREDIT_BEFORE_INCUMBENT, _CREDIT_AFTER_INCUMBENT, _MAX_DEBT = 1.0, 0.1, 5000.0

_COLLECT_AFTER = 10_000
_MAX_PACK = 4096
_MAX_COPIED_BYTES = 1 << 26
_IDLE_TURN = 1.0
_NO_CHILD: Any = object()


class Relocate(BaseException):
    """Breaks off a node, which goes back to the pool, so that a worker with helpers starts it again."""


@dataclass(frozen=True)
class Rules:
    """What all the workers of a search have in common, besides the problem."""

    pruning: Pruning
    selection: Selection
    seed: int


class _LeasedSupply:
    def __init__(self, lease: Lease) -> None:
        self._waiting = lease.packs[::-1]

    def peek(self) -> PackedNodes | None:
        return self._waiting[-1] if self._waiting else None

    def pop(self) -> PackedNodes:
        return self._waiting.pop()


class NodeLoop:
    """Works through leases. It keeps no nodes between them."""

    def __init__(
        self, problem: Problem, rules: Rules, stream: tuple[int, ...], announce: Callable[[Incumbent], None]
    ) -> None:
        self.problem = set_up(problem)
        rng = np.random.default_rng([rules.seed, *stream])
        self.context = WorkerContext(self.problem, rules.pruning, rng, announce)
        self.spread: Spread | None = None
        """For the maps of nodes. Those of calls and of idle turns are plain loops."""
        self._rank = ranking(rules.selection, self.context.sign)
        self._plunges = rules.selection == "best-first"
        self._credit = 0.0

    def run(self, lease: Lease, time_left: float) -> Report:
        """Expand nodes until the slice ends."""
        started = time.monotonic()
        context = self.context
        context.tighten(lease.incumbent)
        context.turn_to(lease.racer)
        context.hear_of_idle(lease.idle)
        context.begin_slice(lease.seconds, time_left)
        report = Report(lease.id)
        if context.time_left > 0:
            with _rare_collections(), working_as(context):
                context.spread = self.spread
                try:
                    heap = self._search(lease, lease.supply or _LeasedSupply(lease), report)
                finally:
                    context.spread = None
                packing, largest = time.monotonic(), min(_MAX_PACK, lease.max_open // 16 + 1)
                report.packs = split(self._still_open(heap, report), lease.pieces, report.nodes // 4, largest)
                heap.clear()
                report.packing_seconds += time.monotonic() - packing
        report.pruned_bound = context.closed_bound(report.pruned_bound)
        if context.found.value < lease.incumbent:  # sent until acknowledged, since a report can be lost
            report.incumbent = context.found
        report.counts = context.take_counts()
        report.heuristic_seconds, report.waiting_seconds = context.timesheet.heuristics, context.timesheet.waiting
        report.contradiction = context.contradiction
        report.seconds = time.monotonic() - started
        return report

    def work_while_idle(self, racer: int, is_wanted: Callable[[], bool]) -> None:
        context = self.context
        context.turn_to(racer)
        with working_as(context), context.idle_turn(_IDLE_TURN), suppress(Infeasible, Unresolved):
            try:
                if not is_wanted():  # from here on, whatever wants this worker ends the turn
                    context.problem.work_while_idle(context)
            except Unbounded:
                context.accept(Incumbent(-math.inf))

    def _search(self, lease: Lease, supply: Supply, report: Report) -> list[Node]:
        """The hot loop, written out flat: a call per node would cost a tenth of the throughput."""
        context, expand, clock = self.context, self.context.problem.expand, time.monotonic
        sign, rank, plunges, credit = context.sign, self._rank, self._plunges, self._credit
        max_nodes, max_open, inf = lease.max_nodes, lease.max_open, math.inf
        last_tie, expanded, pruned_bound = -lease.id * _TIES_PER_LEASE, 0, math.inf
        heap: list[Node] = []
        snapshots = Snapshots()
        take, unsettled, atoms, only_atoms = snapshots.take, snapshots.unsettled, snapshots.atoms, snapshots.only_atoms

        def bound_of_others() -> float:
            unopened = (packed.bound for packed in lease.packs[report.opened :])
            return min(pruned_bound, report.unresolved.bound, *unopened, *(node[2] for node in heap))

        context.lease, context.bound_of_others = lease.id, bound_of_others
        _mark_next(heap, supply)
        ahead: Node | None = None  # the last node's best child, which often goes next without entering the heap
        stay: Stay | None = None
        while heap or ahead:
            node = heappop(heap) if ahead is None else heappushpop(heap, ahead)
            ahead = None
            priority, _, bound, depth, state = node
            if bound >= context.threshold:
                if depth < 0:
                    max_open -= self._open_next(heap, supply, report) // 2  # the lease keeps their bytes
                elif bound < pruned_bound:
                    pruned_bound = bound
                continue

            if unsettled:
                state = snapshots.settled(state)
                unsettled.pop(id(node[4]), None)
                node = (*node[:4], state)
                if snapshots.copied_bytes > _MAX_COPIED_BYTES:
                    max_nodes = 0
            context.bound = sign * bound
            context.depth = depth
            yielded: list[tuple[Any, Any]] = []
            try:
                context.in_expand = True
                for child in expand(state, context) or ():
                    try:
                        given, kept = child.bound, child.state
                    except AttributeError:
                        given, kept = _NO_CHILD, child
                    if (cls := type(kept)) in atoms:
                        pass
                    elif cls is not tuple:
                        kept = take(kept, state)
                    elif len(kept) <= FEW or not only_atoms(map(type, kept)):
                        for item in kept:
                            if (cls := type(item)) in atoms or item is state:
                                continue
                            if not ((cls is tuple or cls is frozenset) and only_atoms(map(type, item))):
                                kept = take(kept, state)
                                break
                    if type(child) is not Stay:
                        yielded.append((given, kept))
                    elif stay is None:
                        stay = Stay(given, state if child.state is state else kept)
                    else:
                        raise SearchError("a node can stay only once, but expand yielded a second distbb.Stay")
                context.in_expand = False
                if context.was_broken_into:
                    raise KeyboardInterrupt
            except BaseException as error:
                context.in_expand, stay = False, None
                report.interrupted = context.was_broken_into or isinstance(error, KeyboardInterrupt)
                if report.interrupted or isinstance(error, Relocate):
                    heappush(heap, node)
                    if take(state, None) is not state:  # `expand` may have left it half changed
                        least = min(bound_of_others(), context.cutoff_seen, context.best_value)
                        heap, expanded, report.unresolved = _as_leased(lease, report, least), 0, UnresolvedNodes()
                    break
                self._handle(error, node, report)
                yielded = []
            expanded += 1

            plunging = False
            if stay is not None:  # its turn ends the slice, so that the turn is committed at once
                self._keep(stay, node, last_tie := last_tie - 1, snapshots, report)
                credit, max_nodes = credit - (priority == PLUNGING), 0
            elif plunges:
                if priority == PLUNGING:
                    credit -= 1.0
                    plunging = credit > -_MAX_DEBT
                else:
                    credit += _CREDIT_AFTER_INCUMBENT if context.threshold < inf else _CREDIT_BEFORE_INCUMBENT
                    plunging = credit >= 0.0
                    if plunging:
                        credit = 0.0

            if yielded:
                tie = last_tie = last_tie - len(yielded)
                best = None
                for given, kept in yielded:
                    try:
                        child_bound = sign * float(given)
                    except (TypeError, ValueError):
                        raise _bad_child(given, kept, depth, state) from None
                    if not child_bound >= bound:
                        if child_bound != child_bound:
                            raise SearchError(f"{name_node(depth, state)} gave a child a bound that is NaN")
                        child_bound = bound
                    if rank is None:
                        priority = child_bound
                    else:
                        priority = rank(snapshots.settled(kept) if unsettled else kept, child_bound, depth + 1)
                    node = (priority, tie, child_bound, depth + 1, kept)
                    tie += 1
                    if best is None:
                        best = node
                        continue
                    if priority < best[0]:
                        best, node = node, best
                    heappush(heap, node)
                assert best is not None
                ahead = (PLUNGING, best[1], best[2], best[3], best[4]) if plunging else best

            if expanded >= max_nodes or clock() >= context.slice_end or len(heap) > max_open:
                break
        if ahead is not None:
            heap.append(ahead)
        self._credit, report.nodes, report.pruned_bound = credit, expanded, pruned_bound
        return [(*node[:4], snapshots.settled(node[4])) for node in heap] if unsettled else heap

    def _keep(self, stay: Stay, node: Node, new_tie: int, snapshots: Snapshots, report: Report) -> None:
        """A node whose state is unchanged keeps its tie, and with it the count of the workers that died at it."""
        _, tie, bound, depth, state = node
        try:
            given = self.context.sign * float(stay.bound)
        except (TypeError, ValueError):
            given = math.nan
        if math.isnan(given):
            raise SearchError(f"{name_node(depth, state)} yielded {stay!r:.80}; its bound should be a number")
        bound, kept = max(bound, given), snapshots.settled(stay.state) if snapshots.unsettled else stay.state
        priority = bound if self._rank is None else self._rank(kept, bound, depth)
        report.stay = pack([(priority, tie if stay.state is state else new_tie, bound, depth, kept)])

    def _open_next(self, heap: list[Node], supply: Supply, report: Report) -> int:
        """Unpack the next pack into the heap, and return its size."""
        if supply.peek() is None:  # a new incumbent has emptied the supply since it was marked
            return 0
        started = time.monotonic()
        packed = supply.pop()
        for node in unpack(packed):
            heappush(heap, node)
        _mark_next(heap, supply)
        report.opened += 1
        report.packing_seconds += time.monotonic() - started
        return packed.size

    def _still_open(self, heap: list[Node], report: Report) -> list[Node]:
        """The nodes that cannot be pruned. The marker goes too, and its infinite bound changes nothing."""
        threshold = self.context.threshold
        report.pruned_bound = min([report.pruned_bound, *[node[2] for node in heap if node[2] >= threshold]])
        return [node for node in heap if node[2] < threshold]

    def _handle(self, error: BaseException, node: Node, report: Report) -> None:
        """Accept an unresolved node or a proof of unboundedness; raise anything else again, naming the node."""
        _, _, bound, depth, state = node
        if isinstance(error, Unresolved):
            if error.bound is not None and self.context.sign * error.bound > bound:  # a NaN shows nothing
                bound = self.context.sign * error.bound
            report.unresolved.add(bound)
            return
        if isinstance(error, Unbounded):
            self.context.accept(Incumbent(-math.inf))
            return
        if type(error) is SearchError:
            error.args = (f"{error}, in {name_node(depth, state)}",)
        else:
            error.add_note(f"while expanding {name_node(depth, state)}")
        raise error


@contextmanager
def _rare_collections() -> Iterator[None]:
    """At its usual rate, Python's cycle collector spends a quarter of a fast search on scanning open nodes."""
    usual = gc.get_threshold()
    if not 0 < usual[0] < _COLLECT_AFTER:
        yield
        return
    gc.set_threshold(_COLLECT_AFTER, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _mark_next(heap: list[Node], supply: Supply) -> None:
    """Hold the next pack's place in the heap with a marker: a negative depth, and a bound that prunes."""
    if (packed := supply.peek()) is not None:
        heappush(heap, (packed.priority, packed.tie, math.inf, -1, None))


def _as_leased(lease: Lease, report: Report, least: float) -> list[Node]:
    """The nodes that the slice began with. Of its work they keep only the bound that it proved for them all."""
    nodes = (node for packed in lease.packs[: report.opened] for node in unpack(packed))
    return [(priority, tie, max(bound, least), depth, state) for priority, tie, bound, depth, state in nodes]


def _bad_child(bound: Any, kept: Any, depth: int, state: Any) -> SearchError:
    child = kept if bound is _NO_CHILD else Child(bound, kept)
    return SearchError(
        f"{name_node(depth, state)} yielded {child!r:.80}; expected distbb.Child(bound, state) with a numeric bound"
    )
