"""A Russian-doll search: bound every suffix of the horizon, then branch forward in time.

A state is (path, suffix bounds by arc, their prices, whether it is a leaf to solve exactly). While the path is None,
the bounds are still being filled in from the end; an empty one seeks the first plans.
A list in its place holds several nodes' bounds and paths. The state None is a leaf that could not be closed.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from heapq import heappop, heappush
from typing import Any

import numpy as np

import distbb

from .._pacing import TimeSlice
from .check import check, follower_cost
from .exact import OutOfWork, best_requests, in_fractions
from .follower import best_response, plan_of
from .horizon import Indices, Vector, horizon_of
from .instance import Instance, Options, Solution
from .packing import PackedTails, pack, unpack
from .rolling import Rolling
from .search import BASIS, NODES, NOISE, OPEN, advance, begin, new_workspace
from .suffixes import bound_first_arcs, prices_of, search_suffix, step_of
from .window import FREE, OFF, ON, Tails, decision, lay_out

_SLICE = 0.2  # of CPU time: each end of a slice costs work, however busy the machine is
_SHORTEST_SLICE = 0.05
_NODES_PER_CALL = 50
_ARCS_AHEAD = 2, 3
_MOST_GIFTS, _LARGE_GROUP = 3, 2000
_BLOCK, _NEAR = 4, 8  # periods
_WORK_PER_CALL = 20_000  # in lengths of arcs: about 5 ms
_ROUNDING = 1e-10
_WIDEST_LEAF = 1e-6

Group = list[tuple[float, tuple[int, ...]]]
State = tuple[tuple[int, ...] | Group | None, PackedTails, Vector | bytes, bool]
Shared = tuple[PackedTails, bytes]


class LotSizing(distbb.Problem):
    def __init__(self, instance: Instance, options: Options) -> None:
        self._instance, self._lookahead = instance, options.lookahead

    def setup(self) -> None:
        self._horizon = horizon_of(self._instance)
        self._their_rates = self._instance.follower.by_period(self._horizon.periods)
        self._unpacked: tuple[list[bytes], Tails, Shared] | None = None
        self._step = step_of(self._horizon)
        self._workspace = new_workspace(self._horizon, prices_of(self._instance).shape[1])

    def objective(self, solution: Any) -> float:
        return check(self._instance, Solution.model_validate(solution))

    def root(self) -> State:
        return None, np.zeros((0, 0)), prices_of(self._instance), False

    def expand(self, state: State | tuple[Any, Vector] | None, context: distbb.Context) -> Iterator[distbb.Child]:
        if state is None:
            raise distbb.Unresolved
        if len(state) == 2:  # the older stored form, whose bounds go with uncapped prices
            state = state[0], state[1], prices_of(self._instance, capped=False), False
        path, packed, prices, is_leaf = state
        if isinstance(prices, bytes):
            prices = np.frombuffer(prices).reshape(self._horizon.periods + 2, -1)
        if isinstance(packed, np.ndarray) and not packed.size:
            self._offer_demand(context)
            if not self._horizon.total:
                return
        turn, nodes = TimeSlice(context, _SLICE), self._workspace.stack.counts[NODES]
        if path is None:
            yield from self._bound_suffixes(*unpack(self._horizon, packed, prices), context, turn)
        elif isinstance(path, list):
            yield from self._search_group(path, *self._tails(packed, prices), context, turn)
        elif not path:
            yield from self._start(*self._tails(packed, prices), context)
        elif is_leaf:
            tails = self._tails(packed, prices)[0]
            lay_out(self._horizon, tails, self._workspace.window, 0, np.array(path, np.int64), len(path))
            yield from self._solve_exactly(context.bound, state, context)
        else:
            yield from self._search_group([(context.bound, path)], *self._tails(packed, prices), context, turn)
        context.count(self._workspace.stack.counts[NODES] - nodes)

    def _tails(self, packed: PackedTails, prices: Vector) -> tuple[Tails, Shared]:
        """All the nodes of the forward search have the same: one copy spares them the unpacking, and the memory."""
        parts = [bytes(part) for part in (*(packed if isinstance(packed, tuple) else [packed]), prices)]
        if self._unpacked is None or self._unpacked[0] != parts:
            self._unpacked = parts, unpack(self._horizon, packed, prices)[0], (packed, parts[-1])
        return self._unpacked[1:]

    def _bound_suffixes(
        self, tails: Tails, top: int, context: distbb.Context, turn: TimeSlice
    ) -> Iterator[distbb.Child]:
        horizon = self._horizon
        while top and self._bound_block(tails, top, context):
            top = max(0, top - _BLOCK)
            if not turn.goes_on():
                break
        packed = pack(horizon, tails, top)
        if top:
            yield distbb.Child(-horizon.span, (None, packed, tails.prices, False))
        else:
            yield distbb.Child(tails.values[0, 0], ((), packed, tails.prices, False))

    def _start(self, tails: Tails, shared: Shared, context: distbb.Context) -> Iterator[distbb.Child]:
        """Seek plans, and then branch on the first arc."""
        horizon = self._horizon
        bounds = tails.by_arc[: horizon.first_arc[1], 0]  # the first level is 0, so any price will do
        rolling = Rolling(horizon, tails, self._workspace, self._step, lambda: context.time_left > 0)
        for ahead in _ARCS_AHEAD:
            if _shortfall(bounds.min(), context) > _WIDEST_LEAF:
                rolling.run(ahead, lambda: self._offer_leaf(context))
        if context.time_left <= 0:
            yield distbb.Child(context.bound, ((), *shared, False))
            return
        yield from _grouped([(bound, (arc,)) for arc, bound in enumerate(bounds.tolist())], shared, context)

    def _bound_block(self, tails: Tails, top: int, context: distbb.Context) -> bool:
        """Fill in the tails of the periods just before `top`. False if time ran out.

        Nearly all the work is on long arcs, which end beyond the block and so do not wait for each other.
        """
        horizon, starts, margin = self._horizon, range(top - 1, max(0, top - _BLOCK) - 1, -1), 2 * self._step
        inside, parts = {}, []
        for start in starts:
            arcs = np.arange(horizon.first_arc[start], horizon.first_arc[start + 1])
            ends = horizon.arc_end[arcs]
            inside[start], near, far = arcs[ends < top], arcs[(top <= ends) & (ends < top + _NEAR)], ends >= top + _NEAR
            tails.values[start] = np.inf
            tails.by_arc[near] = bound_first_arcs(horizon, tails, self._workspace, start, near, margin)
            count = math.ceil((ends[far] - start).sum() / _WORK_PER_CALL)
            parts += [(start, arcs[far][part::count].copy()) for part in range(min(count, far.sum()))]
        answers = distbb.parallel_map(partial(self._bound_far_arcs, tails.prices, tails.values, context), parts)
        for (_, arcs), bounds in zip(parts, answers, strict=True):
            if bounds is None:
                return False
            tails.by_arc[arcs] = bounds
        for start, arcs in inside.items():
            tails.by_arc[arcs] = bound_first_arcs(horizon, tails, self._workspace, start, arcs, margin)
            search_suffix(horizon, tails, self._workspace, start, self._lookahead, self._step)
        return True

    def _bound_far_arcs(
        self, prices: Vector, values: Vector, context: distbb.Context, part: tuple[int, Indices]
    ) -> Vector | None:
        if context.time_left <= 0:
            return None
        tails = Tails(prices.copy(), values.copy(), np.empty((0, 0)))
        return bound_first_arcs(self._horizon, tails, self._workspace, part[0], part[1].copy(), 2 * self._step)

    def _search_group(
        self, group: Group, tails: Tails, shared: Shared, context: distbb.Context, turn: TimeSlice
    ) -> Iterator[distbb.Child]:
        """Its nodes, the best first, for one turn. That ends early if workers wait."""
        heap = sorted(group)

        def goes_on() -> bool:
            return turn.goes_on() and not (turn.elapsed > _SHORTEST_SLICE and context.idle_workers)

        while heap and heap[0][0] < context.cutoff:
            yield from self._search(heap, tails, shared, context, goes_on)
            if not goes_on():
                break
        yield from _grouped([node for node in heap if node[0] < context.cutoff], shared, context)

    def _search(
        self, heap: Group, tails: Tails, shared: Shared, context: distbb.Context, goes_on: Callable[[], bool]
    ) -> Iterator[distbb.Child]:
        """The heap's best node, depth first. What is left of it goes back."""
        horizon, stack, (bound, path) = self._horizon, self._workspace.stack, heappop(heap)
        stack.path[: len(path)] = path
        begin(stack, len(path), max(bound, context.bound))
        while stack.counts[OPEN]:
            # Without the allowance for rounding, every plan that ties with the incumbent would be followed to its end.
            cutoff = min(context.cutoff, horizon.span)
            cutoff -= _ROUNDING * max(1.0, abs(cutoff))
            until = stack.counts[NODES] + _NODES_PER_CALL
            leaf, _ = advance(horizon, tails, self._workspace, 0, 0.0, horizon.periods + 1, cutoff, until)
            if leaf < math.inf:
                steps = tuple(stack.path[: stack.depths[stack.counts[OPEN]] + 1].tolist())
                yield from self._close(leaf, (steps, *shared, True), context)
            if not goes_on():
                break
        for place in range(stack.counts[OPEN]):
            path = *stack.path[: stack.depths[place]].tolist(), int(stack.steps[place])
            heappush(heap, (float(stack.bounds[place]), path))

    def _close(self, bound: float, state: State, context: distbb.Context) -> Iterator[distbb.Child]:
        """Offer a leaf's plan. A leaf that this does not close is solved exactly: now, or if the gap asks for it."""
        self._offer_leaf(context)
        if (shortfall := _shortfall(bound, context)) > _WIDEST_LEAF:
            yield from self._solve_exactly(bound, state, context)
        elif shortfall > _ROUNDING:
            yield distbb.Child(bound, state)

    def _offer_leaf(self, context: distbb.Context) -> None:
        periods, window = self._horizon.periods, self._workspace.window
        requests = np.diff(self._workspace.bases.levels[self._workspace.stack.counts[BASIS], : periods + 1])
        source = window.source[1 : periods + 1]
        is_delivered = window.status[np.maximum(source, np.arange(1, periods + 1))] == ON
        requests[~is_delivered | (requests <= 4 * NOISE * self._horizon.total)] = 0.0
        if self._is_clear(plan := plan_of(requests.tolist(), (source - 1).tolist())):
            context.offer(plan)

    def _solve_exactly(self, bound: float, state: State, context: distbb.Context) -> Iterator[distbb.Child]:
        """Settle the leaf that the window holds, or split it on a set-up that its best plan uses and has not paid."""
        (path, packed, prices, _), horizon, window = state, self._horizon, self._workspace.window
        assert isinstance(path, tuple)
        source, status = (window.source[1:-1] - 1).tolist(), window.status[1:-1]
        try:
            solved = best_requests(self._instance, source, (status == OFF).tolist(), lambda: context.time_left > 0)
        except OutOfWork:
            yield distbb.Child(bound, None if context.time_left > 0 else state)
            return
        if solved is None:
            return
        cost = solved[0] + sum(map(Fraction, horizon.setup[1:-1][status == ON].tolist()))
        bound, plan = max(bound, math.nextafter(cost, -math.inf)), plan_of(solved[1], source)
        context.offer(plan)
        if _shortfall(bound, context) <= _ROUNDING:
            return
        unpaid = horizon.setup[1:-1] * (status == FREE) * (np.array(plan["deliveries"]) > 0)
        if not unpaid.any():  # the plan lost something in being rounded to floats
            yield distbb.Child(bound, None)
            return
        for choice in ON, OFF:
            yield distbb.Child(bound, ((*path, decision(int(unpaid.argmax()) + 1, choice)), packed, prices, False))

    def _offer_demand(self, context: distbb.Context) -> None:
        demand, rates = self._instance.demand, self._their_rates
        if not self._is_clear(plan := plan_of(demand, best_response(rates, demand)[1])):
            exact: list[Any] = [Fraction(amount) for amount in demand]
            plan = plan_of(exact, best_response(in_fractions(rates), exact)[1])
        context.offer(plan)

    def _is_clear(self, plan: dict[str, list[float]]) -> bool:
        """Whether the plan is feasible by more than the check's leeway, which a prohibitive cost makes wide."""
        solution = Solution.model_construct(None, **plan)
        try:
            value = check(self._instance, solution)
        except distbb.Infeasible:
            return False
        paid, least = follower_cost(self._instance, solution), best_response(self._their_rates, solution.requests)[0]
        return paid - least + 1e-15 * paid <= _ROUNDING * min(paid, max(1.0, abs(value)))


def _grouped(nodes: Group, shared: Shared, context: distbb.Context) -> Iterator[distbb.Child]:
    """A child weighs as much as its suffix bounds, so the nodes are dealt into a few groups, and only if need be."""
    nodes, count = sorted(nodes), 1 + max(min(context.idle_workers, _MOST_GIFTS), len(nodes) > _LARGE_GROUP)
    for group in filter(None, (nodes[first::count] for first in range(count))):
        yield distbb.Child(group[0][0], (group, *shared, False))


def _shortfall(bound: float, context: distbb.Context) -> float:
    cutoff = context.cutoff
    return (cutoff - bound) / max(1.0, abs(cutoff)) if cutoff < math.inf else math.inf
