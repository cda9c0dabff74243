"""A Russian-doll search: bound every suffix of the horizon, then branch forward in time.

A state is (path, suffix bounds by arc). While the path is None, the bounds are still being filled in from the end.
"""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import distbb

from .check import check
from .follower import best_response, plan_of
from .horizon import Vector, horizon_of
from .instance import Instance, Options, Solution
from .search import BASIS, NODES, NOISE, OPEN, advance, begin, new_desk
from .suffixes import bound_suffix, prices_of
from .window import ON, Tails

_SLICE = 0.2
_NODES_PER_CALL = 200
_ROUNDING = 1e-10
_WIDEST_LEAF = 1e-6

State = tuple[tuple[int, ...] | None, Vector]


class LotSizing(distbb.Problem):
    def __init__(self, instance: Instance, options: Options) -> None:
        self._instance, self._lookahead = instance, options.lookahead

    def setup(self) -> None:
        self._horizon = horizon_of(self._instance)
        self._prices = prices_of(self._horizon)
        self._desk = new_desk(self._horizon, self._prices.shape[1])

    def objective(self, solution: Any) -> float:
        return check(self._instance, Solution.model_validate(solution))

    def root(self) -> State:
        return None, np.zeros((0, 0))

    def expand(self, state: State | None, context: distbb.Context) -> Iterator[distbb.Child]:
        if state is None:  # see `_close`
            if _shortfall(context.bound, context) > _WIDEST_LEAF:
                raise distbb.SearchError("a plan's linear programme cannot be solved; the instance is too badly scaled")
            return
        path, known = state
        if not known.size:
            demand = self._instance.demand
            context.offer(plan_of(demand, best_response(self._instance.follower.by_period(len(demand)), demand)[1]))
            if not self._horizon.total:
                return
        by_arc = np.full((len(self._horizon.arc_end), self._prices.shape[1]), -np.inf)
        by_arc[len(by_arc) - len(known) :] = known.reshape(-1, by_arc.shape[1])
        tails = Tails(self._prices, np.minimum.reduceat(by_arc, self._horizon.first_arc[:-1]), by_arc)
        deadline = time.monotonic() + min(_SLICE, context.time_left)
        if path is None:
            yield from self._bound_suffixes(tails, len(by_arc) - len(known), deadline)
        else:
            yield from self._search(path, tails, known, context, deadline)

    def _bound_suffixes(self, tails: Tails, missing: int, deadline: float) -> Iterator[distbb.Child]:
        horizon = self._horizon
        for start in range(int(np.searchsorted(horizon.first_arc, missing)) - 1, 0, -1):
            bound_suffix(horizon, tails, self._desk, start, self._lookahead)
            if time.monotonic() >= deadline:
                yield distbb.Child(-horizon.span, (None, tails.by_arc[horizon.first_arc[start] :].copy()))
                return
        bound_suffix(horizon, tails, self._desk, 0, self._lookahead)
        # The first level is 0, so any price will do.
        for arc in np.argsort(tails.by_arc[: horizon.first_arc[1], 0]).tolist():
            yield distbb.Child(tails.by_arc[arc, 0], ((arc,), tails.by_arc))

    def _search(
        self, path: tuple[int, ...], tails: Tails, known: Vector, context: distbb.Context, deadline: float
    ) -> Iterator[distbb.Child]:
        horizon, stack = self._horizon, self._desk.stack
        stack.path[: len(path)] = path
        begin(stack, len(path), context.bound)
        while stack.counts[OPEN]:
            # Without the allowance for rounding, every plan that ties with the incumbent would be followed to its end.
            cutoff = min(context.cutoff, horizon.span)
            cutoff -= _ROUNDING * max(1.0, abs(cutoff))
            until = stack.counts[NODES] + _NODES_PER_CALL
            leaf, _ = advance(horizon, tails, self._desk, 0, 0.0, horizon.periods + 1, cutoff, until)
            if leaf < math.inf:
                yield from self._close(leaf, context)
            if time.monotonic() >= deadline:
                break
        for place in reversed(range(stack.counts[OPEN])):
            if stack.bounds[place] < context.cutoff:
                steps = (*stack.path[: stack.depths[place]].tolist(), int(stack.steps[place]))
                yield distbb.Child(stack.bounds[place], (steps, known))

    def _close(self, bound: float, context: distbb.Context) -> Iterator[distbb.Child]:
        """Offer a leaf's plan. An empty child carries what its bound falls short by into the search's bound."""
        periods, window = self._horizon.periods, self._desk.window
        requests = np.diff(self._desk.bases.levels[self._desk.stack.counts[BASIS], : periods + 1])
        source = window.source[1 : periods + 1]
        is_delivered = window.status[np.maximum(source, np.arange(1, periods + 1))] == ON
        requests[~is_delivered | (requests <= 4 * NOISE * self._horizon.total)] = 0.0
        context.offer(plan_of(requests.tolist(), (source - 1).tolist()))
        if _shortfall(bound, context) > _ROUNDING:
            yield distbb.Child(bound, None)


def _shortfall(bound: float, context: distbb.Context) -> float:
    return (context.cutoff - bound) / max(1.0, abs(context.cutoff))
