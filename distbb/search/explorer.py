"""The node loop. Every worker runs it, in-process or on an actor."""

import copy
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Any, Protocol

import numpy as np

from ..errors import SearchError, Unbounded
from ..problem import Problem
from .context import WorkerContext
from .messages import Incumbent, Lease, Report
from .nodes import Node, NodeBundle, name_node, split, unpack
from .pruning import Pruning
from .selection import PLUNGING, Selection, plunge, reordering

# Each lease numbers its new nodes downwards in a range of its own. So ties are unique, the newest node wins
# them, and the order does not depend on where slices happen to end.
_TIES_PER_LEASE = 1 << 28

# A plunge spends one credit a node; other nodes earn it back, slowly once there is an incumbent.
_CREDIT_BEFORE_INCUMBENT, _CREDIT_AFTER_INCUMBENT, _MAX_DEBT = 1.0, 0.1, 5000


@dataclass(frozen=True)
class Rules:
    """What all the workers of a search have in common, besides the problem."""

    pruning: Pruning
    selection: Selection
    seed: int


class Supply(Protocol):
    """A worker's bundles, in order of priority. It unpacks each only when that bundle's turn comes."""

    def peek(self) -> NodeBundle | None: ...

    def pop(self) -> NodeBundle: ...


class _LeasedSupply:
    def __init__(self, lease: Lease) -> None:
        self._waiting = lease.bundles[::-1]

    def peek(self) -> NodeBundle | None:
        return self._waiting[-1] if self._waiting else None

    def pop(self) -> NodeBundle:
        return self._waiting.pop()


class Explorer:
    """Works through leases. It keeps no nodes between them."""

    def __init__(
        self, problem: Problem, rules: Rules, stream: tuple[int, ...], announce: Callable[[Incumbent], None]
    ) -> None:
        if type(problem).setup is not Problem.setup:
            problem = copy.copy(problem)  # the caller's own must stay picklable
            problem.setup()
        rng = np.random.default_rng([rules.seed, *stream])
        self.context = WorkerContext(problem, rules.pruning, rng, announce)
        self._expand = problem.expand
        self._reorder = reordering(rules.selection, self.context.sign)
        self._plunges = rules.selection == "best-first"
        self._credit = 0.0

    def run(self, lease: Lease, time_left: float, supply: Supply | None = None) -> Report:
        """Expand nodes until the slice ends. `supply` stands in for the lease's own bundles."""
        started = time.monotonic()
        context = self.context
        context.tighten(lease.incumbent)
        context.begin_slice(lease.seconds, time_left)
        report = Report(lease.id)
        if context.time_left > 0:
            heap = self._search(lease, supply or _LeasedSupply(lease), report)
            packing = time.monotonic()
            nodes = [node for node in heap if node[3] >= 0]
            report.bundles = split(self._drop_pruned(nodes, report), lease.pieces, report.nodes // 4)
            report.packing_seconds += time.monotonic() - packing
        report.floor = min(report.floor, context.cutoff_seen)
        if context.found.value < lease.incumbent:  # sent until acknowledged, since a report can be lost
            report.incumbent = context.found
        report.rejected, report.first_rejection = context.rejected, context.first_rejection
        report.seconds = time.monotonic() - started
        return report

    def _search(self, lease: Lease, supply: Supply, report: Report) -> list[Node]:
        """The hot loop, written out flat: a call per node would cost a tenth of the throughput."""
        context, expand, clock = self.context, self._expand, time.monotonic
        sign, reorder, plunges, credit = context.sign, self._reorder, self._plunges, self._credit
        max_nodes, max_open = lease.max_nodes, lease.max_open
        last_tie, expanded, floor = -lease.id * _TIES_PER_LEASE, 0, math.inf
        heap: list[Node] = []
        _mark_next(heap, supply)
        while heap:
            node = heappop(heap)
            priority, _, bound, depth, state = node
            if bound >= context.threshold:
                if depth < 0:
                    self._open_next(heap, supply, report)
                elif bound < floor:
                    floor = bound
                continue

            context.bound = sign * bound
            context.depth = depth
            try:
                context.in_expand = True
                yielded = [*(expand(state, context) or ())]
                context.in_expand = False
            except BaseException as error:
                context.in_expand = False
                if isinstance(error, KeyboardInterrupt):
                    heappush(heap, node)
                    report.interrupted = True
                    break
                self._handle(error, depth, state)
                yielded = []
            expanded += 1

            tie = last_tie = last_tie - len(yielded)
            children = []
            for child in yielded:
                try:
                    child_bound = sign * float(child.bound)
                except (AttributeError, TypeError, ValueError):
                    raise _bad_child(child, depth, state) from None
                if not child_bound >= bound:
                    if child_bound != child_bound:
                        raise SearchError(f"{name_node(depth, state)} gave a child a bound that is NaN")
                    child_bound = bound
                children.append((child_bound, tie, child_bound, depth + 1, child.state))
                tie += 1

            if plunges:
                if priority == PLUNGING:
                    credit -= 1
                    if credit > -_MAX_DEBT:
                        plunge(children)
                else:
                    has_incumbent = context.threshold < math.inf
                    credit += _CREDIT_AFTER_INCUMBENT if has_incumbent else _CREDIT_BEFORE_INCUMBENT
                    if credit >= 0:
                        credit = 0
                        plunge(children)
            elif reorder:
                children = reorder(children)
            for node in children:
                heappush(heap, node)

            if expanded >= max_nodes or clock() >= context.slice_end or len(heap) > max_open:
                break
        self._credit, report.nodes, report.floor = credit, expanded, floor
        return heap

    def _open_next(self, heap: list[Node], supply: Supply, report: Report) -> None:
        started = time.monotonic()
        if supply.peek() is not None:  # a new incumbent may have emptied the supply since it was marked
            for node in unpack(supply.pop()):
                heappush(heap, node)
            report.opened += 1
            _mark_next(heap, supply)
        report.packing_seconds += time.monotonic() - started

    def _drop_pruned(self, nodes: list[Node], report: Report) -> list[Node]:
        threshold = self.context.threshold
        kept = [node for node in nodes if node[2] < threshold]
        if len(kept) < len(nodes):
            report.floor = min(report.floor, min(node[2] for node in nodes if node[2] >= threshold))
        return kept

    def _handle(self, error: BaseException, depth: int, state: Any) -> None:
        """Accept a proof of unboundedness; raise anything else again, naming the node."""
        if isinstance(error, Unbounded):
            self.context.accept(Incumbent(-math.inf))
            return
        if type(error) is SearchError:
            error.args = (f"{error}, in {name_node(depth, state)}",)
        else:
            error.add_note(f"while expanding {name_node(depth, state)}")
        raise error


def _mark_next(heap: list[Node], supply: Supply) -> None:
    """Hold the next bundle's place in the heap with a marker: a negative depth, and a bound that prunes."""
    if (bundle := supply.peek()) is not None:
        heappush(heap, (bundle.priority, bundle.tie, math.inf, -1, None))


def _bad_child(child: Any, depth: int, state: Any) -> SearchError:
    return SearchError(
        f"{name_node(depth, state)} yielded {child!r:.80}; expected distbb.Child(bound, state) with a numeric bound"
    )
