"""The primal simplex method in rational numbers, from any basis, and a branch-and-bound on it.

It keeps no tableau. A basis that a floating-point solver has found is mostly optimal, and two linear systems prove so.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from distbb.milp import Mask

from .exact import INFINITY, Exact, Matrix, Rationals, over_one_denominator, ratio, rationals
from .rationals import Rational

Clock = Callable[[], None]
"""Raises an exception once the time is up."""


class Basis(NamedTuple):
    basic: Mask
    is_high: Mask
    """Of the other quantities, those at their upper limits."""


class Vertex(NamedTuple):
    point: Rationals
    basis: Basis
    ray: Rationals | None = None
    """A direction in which the cost falls for ever."""


class _Singular(Exception):
    pass


def branch_and_bound(
    model: Exact, costs: Rationals, basis: Basis | None, beats: Callable[[Rational], bool], clock: Clock
) -> Vertex | None:
    """The cheapest point, if its cost `beats`; or any point and a ray."""
    order = itertools.count()
    nodes = [model]
    solved: list[tuple[Rational, int, Exact, Vertex]] = []
    ray = None
    while True:
        for node in nodes:
            if (vertex := solve_lp(node, costs, basis, clock)) is not None:
                if vertex.ray is not None:  # only at the root; any point will do now
                    ray, costs = vertex.ray, 0 * costs
                cost: Rational = costs.dot(vertex.point)
                if ray is not None or beats(cost):
                    heapq.heappush(solved, (cost, -next(order), node, vertex))
        if not solved:
            return None
        _, _, node, vertex = heapq.heappop(solved)
        fractional = np.flatnonzero(model.integer & (vertex.point % 1).astype(bool))
        if not len(fractional):
            return vertex._replace(ray=ray)
        # A narrow range is soon used up, while among wide ones a dive may go on and on.
        variable = min(fractional, key=lambda each: node.upper[each] - node.lower[each])
        lower, upper = node.lower.copy(), node.upper.copy()
        upper[variable], lower[variable] = math.floor(vertex.point[variable]), math.ceil(vertex.point[variable])
        nodes = [node.within(lower, node.upper), node.within(node.lower, upper)]
        nodes, basis = nodes[:: 1 if vertex.point[variable] > 0 else -1], vertex.basis


def solve_lp(model: Exact, costs: Rationals, basis: Basis | None, clock: Clock) -> Vertex | None:
    """None if there is no point."""
    if model.is_crossed:
        return None
    if basis is not None:
        try:
            return _from_basis(model, costs, basis, clock)
        except _Singular:
            pass
    is_high = np.append(costs < 0, np.zeros(len(model.matrix.units), bool))
    return _from_basis(model, costs, Basis(np.arange(len(is_high)) >= len(costs), is_high), clock)


def _from_basis(model: Exact, costs: Rationals, basis: Basis, clock: Clock) -> Vertex | None:
    """While some quantities are beyond their limits, the cost is the sum of their excesses."""
    matrix, lower, upper, size, basic = model.matrix, model.lower, model.upper, len(costs), basis.basic.copy()
    has_lower, has_upper = lower > -math.inf, upper < math.inf
    values = np.where(has_upper & (basis.is_high | ~has_lower), upper, np.where(has_lower, lower, 0))
    square, is_stalling = matrix.part(~basic[size:], basic[:size]), False
    values = _completed(model, square, basic, values, clock)
    while True:
        clock()
        excess = (values > upper).astype(int) - (values < lower)
        gradient = excess[:size] + matrix.weighed(excess[size:].astype(object)) if excess.any() else costs
        duals = np.zeros(len(matrix.units), object)
        duals[~basic[size:]], scale = over_one_denominator(_solved(square, True, gradient[basic[:size]], clock))
        reduced = np.append(gradient * scale - matrix.weighed(duals), duals)
        gaining = np.flatnonzero(reduced)
        gaining = gaining[values[gaining] != np.where(reduced[gaining] < 0, upper[gaining], lower[gaining])]
        if not len(gaining):
            return None if excess.any() else Vertex(values[:size], Basis(basic, values == upper))
        # Bland's rule, which cannot cycle, takes the first of the candidates both here and below.
        entering = gaining[0 if is_stalling else np.argmax(np.abs(reduced[gaining]) * model.units[gaining])]
        change = np.zeros(len(values), object)
        change[entering] = 1 if reduced[entering] < 0 else -1
        change = _completed(model, square, basic, change, clock)
        step: Rational | float = INFINITY
        leaving, moving = -1, np.flatnonzero(change)
        for quantity in moving.tolist():
            way = 1 if change[quantity] > 0 else -1
            goal = (upper if (excess[quantity] or way) > 0 else lower)[quantity]
            is_blocking = excess[quantity] != way and not isinstance(goal, float)
            if is_blocking and (reach := ratio(goal - values[quantity], change[quantity])) < step:
                step, leaving = reach, quantity
        if leaving < 0:
            return Vertex(values[:size], Basis(basic, values == upper), change[:size])
        values[moving] += change[moving] * step
        basic[entering], basic[leaving], is_stalling = True, False, step == 0
        square = matrix.part(~basic[size:], basic[:size])


def _completed(model: Exact, square: Matrix, basic: Mask, values: Rationals, clock: Clock) -> Rationals:
    """All quantities, from those that are not basic."""
    size = len(model.integer)
    point, active = np.where(basic[:size], 0, values[:size]), ~basic[size:]
    point[basic[:size]] = _solved(square, False, values[size:][active] - model.matrix.times(point)[active], clock)
    return model.quantities(point)


def _solved(square: Matrix, is_transposed: bool, sides: Rationals, clock: Clock) -> Rationals:
    """Gaussian elimination in whole numbers, on the shortest row first."""
    if len(square.units) != square.width:
        raise _Singular
    whole, denominator = over_one_denominator(sides)
    side = square.width  # the key under which a row keeps it
    rows: list[dict[int, int]] = [{side: value} for value in whole.tolist()]
    places = (square.columns, square.rows) if is_transposed else (square.rows, square.columns)
    for at, column, entry in zip(places[0].tolist(), places[1].tolist(), square.entries.tolist(), strict=True):
        rows[at][column] = entry
    pivots = []
    while rows:
        clock()
        rows.sort(key=len, reverse=True)
        if (column := min(pivot := rows.pop())) == side:
            raise _Singular
        pivots.append((column, lead := pivot.pop(column), pivot))
        for at, row in enumerate(rows):
            if factor := row.pop(column, 0):
                row = {key: lead * row.get(key, 0) - factor * pivot.get(key, 0) for key in row.keys() | pivot.keys()}
                common = math.gcd(*row.values()) or 1
                rows[at] = {key: entry // common for key, entry in row.items() if entry or key == side}
    # The unknowns are whole numbers over one denominator, which grows as needed.
    found = {side: -1}
    for column, lead, row in reversed(pivots):
        value = Fraction(-sum(entry * found[key] for key, entry in row.items()), lead)
        if value.denominator > 1:
            found = {key: each * value.denominator for key, each in found.items()}
        found[column] = value.numerator
    return rationals(ratio(found[column], -found[side] * denominator) for column in range(side))
