"""A depth-first search below a path: it decides the window's leader set-ups, and then adds an arc."""

from typing import NamedTuple

import numpy as np

from distbb.compiling.decorators import lean_kernel

from . import simplex
from .bound import (
    LeaderTable,
    bound_arcs,
    lagrangian_bound,
    list_levels,
    new_leader_table,
    price_constraints,
    trace_deliveries,
)
from .deviations import FollowerTable, find_deviation, find_insertion, new_follower_table
from .horizon import Horizon, Indices, Vector
from .simplex import INFEASIBLE, SOLVED, STALLED, Bases, Rows
from .window import ARCS, END, FREE, OFF, ON, START, Tails, Window, decision, lay_out, new_window

NOISE = 1e-12
"""The error allowed in a request, as a share of the total demand."""
OPEN, NODES, BASIS, IS_SOLVED = 0, 1, 2, 3
_BASES = 16


class Stack(NamedTuple):
    """The open nodes. Each is the first `depths` steps of `path`, and then one more."""

    counts: Indices
    """OPEN nodes and evaluated NODES; the last node's BASIS, and whether it IS_SOLVED."""
    path: Indices
    steps: Indices
    depths: Indices
    bounds: Vector
    arcs_of_basis: Indices
    arc_bounds: Vector


class Workspace(NamedTuple):
    """All the memory that a search works in."""

    window: Window
    rows: Rows
    bases: Bases
    leader: LeaderTable
    follower: FollowerTable
    stack: Stack


def new_workspace(horizon: Horizon, prices: int) -> Workspace:
    periods = horizon.periods
    most_nodes = len(horizon.arc_end) + 2 * periods + 4
    counts, path, steps, depths = (np.zeros(size, np.int64) for size in (4, 2 * periods + 4, most_nodes, most_nodes))
    arc_bounds = np.zeros(np.diff(horizon.first_arc).max())
    stack = Stack(counts, path, steps, depths, np.zeros(most_nodes), np.zeros(_BASES, np.int64), arc_bounds)
    parts = simplex.new_rows(periods, prices), simplex.new_bases(periods, _BASES), new_leader_table(periods, prices)
    return Workspace(new_window(periods, prices), *parts, new_follower_table(periods), stack)


@lean_kernel
def begin(stack: Stack, length: int, bound: float) -> None:
    """Start a search at the first `length` steps of `stack.path`."""
    stack.counts[OPEN] = 0
    push(stack, stack.path[length - 1], length - 1, bound)
    for basis in range(_BASES):
        stack.arcs_of_basis[basis] = -1


@lean_kernel
def push(stack: Stack, step: int, depth: int, bound: float) -> None:
    top = stack.counts[OPEN]
    stack.steps[top], stack.depths[top], stack.bounds[top] = step, depth, bound
    stack.counts[OPEN] += 1


@lean_kernel
def advance(
    horizon: Horizon, tails: Tails, workspace: Workspace, start: int, price: float, arcs: int, cutoff: float, until: int
) -> tuple[float, float]:
    """Search until a leaf is below the cutoff, the stack is empty, or `until` nodes have been evaluated in all.

    A leaf has that many arcs or reaches the horizon's end, and has a leader's set-up for each delivery.
    Returns the leaf's bound, or infinity, and the least bound of the nodes pruned.
    """
    stack, window, pruned = workspace.stack, workspace.window, np.inf
    while stack.counts[OPEN] and stack.counts[NODES] < until:
        stack.counts[OPEN] = top = stack.counts[OPEN] - 1
        depth, bound = stack.depths[top] + 1, stack.bounds[top]
        if bound < cutoff:
            stack.path[depth - 1] = stack.steps[top]
            lay_out(horizon, tails, window, start, stack.path, depth)
            bound = max(bound, evaluate(horizon, tails, workspace, price, stack.steps[top] >= 0, cutoff))
        if bound >= cutoff:
            pruned = min(pruned, bound)
            continue
        period = _unpaid_delivery(horizon, workspace)
        if period:
            trace_deliveries(horizon, window, workspace.leader)
            first = ON if workspace.leader.delivers[period] else OFF
            push(stack, decision(period, ON + OFF - first), depth, bound)
            push(stack, decision(period, first), depth, bound)
        elif window.extent[ARCS] >= arcs or window.extent[END] > horizon.periods:
            return bound, pruned
        else:
            _push_arcs(horizon, tails, workspace, depth, bound)
    return np.inf, pruned


@lean_kernel
def evaluate(
    horizon: Horizon, tails: Tails, workspace: Workspace, price: float, is_new_arc: bool, cutoff: float
) -> float:
    """The window's bound. Nodes with the same arcs share a basis, and a new arc extends the one before it."""
    window, rows, bases, leader, follower, stack = workspace
    arcs, size = window.extent[ARCS], min(window.extent[END], horizon.periods) - window.extent[START] + 1
    basis, parent = arcs % _BASES, (arcs - 1) % _BASES
    simplex.pose(horizon, window, rows, price)
    if is_new_arc or stack.arcs_of_basis[basis] != arcs:
        simplex.extend(window, rows, bases, parent if stack.arcs_of_basis[parent] == arcs - 1 else -1, basis, size)
    simplex.restart(rows, bases, basis, horizon.total)
    list_levels(horizon, window, leader)
    stack.arcs_of_basis[basis], stack.counts[BASIS], stack.counts[IS_SOLVED] = arcs, basis, 0
    stack.counts[NODES] += 1
    noise, reach = NOISE * horizon.total, 8 * (horizon.span + abs(price) * horizon.total)
    best, outcome = -np.inf, SOLVED
    for _ in range(50 + 20 * size):
        if outcome == SOLVED:
            outcome = simplex.optimise(rows, bases, basis, noise, reach)
        constant = price_constraints(horizon, window, leader, rows, bases, basis, outcome == INFEASIBLE)
        best = max(best, lagrangian_bound(horizon, tails, window, leader, price, constant))
        if best >= cutoff or outcome != SOLVED:
            break
        if window.extent[END] > horizon.periods:
            simplex.settle(rows, bases, basis)
        limit = find_insertion(horizon, window, bases.levels[basis], 10 * noise, rows.weights)
        if np.isnan(limit):
            limit = find_deviation(horizon, window, follower, bases.levels[basis], 10 * noise, rows.weights)
        if np.isnan(limit):
            stack.counts[IS_SOLVED] += 1
            if stack.counts[IS_SOLVED] > 1 or window.extent[END] <= horizon.periods:
                break
            # A unit cost that rounding leaves just below 0 applies to the whole demand. One more round lifts it.
            for slot in range(size):
                rows.multipliers[slot] *= 1 + 1e-12
            continue
        outcome = simplex.add_constraint(rows, bases, basis, limit, reach)
    if outcome == STALLED:
        stack.arcs_of_basis[basis] = -1
    return best


@lean_kernel
def _unpaid_delivery(horizon: Horizon, workspace: Workspace) -> int:
    """The first period that delivers while its set-up is free, or 0. With no solved LP, any free period counts."""
    window, counts = workspace.window, workspace.stack.counts
    start, levels = window.extent[START], workspace.bases.levels[counts[BASIS]]
    delivered = levels[0]
    for period in range(start + 1, min(window.extent[END], horizon.periods) + 1):
        if window.source[period] <= period:
            delivers = levels[period - start] - delivered > 4 * NOISE * horizon.total
            if window.status[period] == FREE and (delivers or not counts[IS_SOLVED]):
                return period
            delivered = levels[period - start]
    return 0


@lean_kernel
def _push_arcs(horizon: Horizon, tails: Tails, workspace: Workspace, depth: int, bound: float) -> None:
    """Push the arcs that may follow the window, with the most promising on top."""
    window, rows, stack = workspace.window, workspace.rows, workspace.stack
    end, basis, bottom = window.extent[END], stack.counts[BASIS], stack.counts[OPEN]
    row = end - window.extent[START]
    slope = (
        rows.multipliers[rows.slot[row]] if rows.slot[row] >= 0 else rows.slopes[row, workspace.bases.at[basis, row]]
    )
    bound_arcs(horizon, tails, window, workspace.leader, -slope, stack.arc_bounds)
    for arc in range(horizon.first_arc[end + 1] - 1, horizon.first_arc[end] - 1, -1):
        own, place = stack.arc_bounds[arc - horizon.first_arc[end]], stack.counts[OPEN]
        push(stack, arc, depth, own)
        while place > bottom and stack.bounds[place - 1] < own:
            stack.steps[place], stack.bounds[place] = stack.steps[place - 1], stack.bounds[place - 1]
            place -= 1
        stack.steps[place], stack.bounds[place] = arc, own
    for place in range(bottom, stack.counts[OPEN]):
        stack.bounds[place] = max(stack.bounds[place], bound)
