"""The solver of `check`: a dual simplex method on a tableau of whole numbers, with branching. The search never uses it.

HiGHS helps with a model that is too much for that. It only proposes whole values, whose worth is then found exactly.
"""

import copy
import heapq
import itertools
import math
import time
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import highspy
import numpy as np

from distbb.milp import new_highs

from .rationals import Rational, magnitude

FAR = 10**80
"""Stands for a limit or side that is missing."""

_FEW_VARIABLES, _WORK = 40, 400_000
"""With so few, branching may compute so many entries of tableaus before HiGHS is asked."""
_STATUS = highspy.HighsModelStatus


class Constraint(NamedTuple):
    weights: dict[int, Rational]
    lower: Rational
    upper: Rational


class Model(NamedTuple):
    lower: list[Rational]
    upper: list[Rational]
    integer: list[bool]
    rows: list[Constraint]
    is_short: bool
    """Whether its numbers have so few digits that two vertices differ by more than a tolerance, but for rare chance."""

    @classmethod
    def of(cls, lower: list[Rational], upper: list[Rational], integer: list[bool], rows: list[Constraint]) -> "Model":
        sizes = [limit.denominator for limit in (*lower, *upper)]
        for row in rows:
            sizes += [*map(abs, _whole(row.weights)[0].values()), row.lower.denominator, row.upper.denominator]
        return cls(lower, upper, integer, rows, max(sizes) <= 10**6)


class Unsolved(Exception):
    pass


class Unbounded(Exception):
    """The cost has no lower limit."""


def cheapest(
    model: Model, costs: Sequence[Rational], deadline: float, known: list[Rational] | None = None
) -> list[Rational] | None:
    """None if there is no point. `known` is one."""
    has_choice = any(whole and low < high for whole, low, high in zip(model.integer, *model[:2], strict=True))
    found = [] if known is None else [known]
    is_small = not has_choice or len(costs) <= _FEW_VARIABLES
    if is_small and _branch(model, costs, found, _WORK if has_choice else math.inf, deadline):
        return found[-1] if found else None
    # With and without presolve, HiGHS has been seen to go wrong where the other setting does not.
    for presolve in ("on", "off") if all(map(_suits_highs, model.rows)) else ():
        status, proposed = _ask_highs(model, costs, presolve, deadline)
        if status in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
            _branch(model._replace(integer=[False] * len(costs)), costs, [], math.inf, deadline)
        if status == _STATUS.kOptimal:
            fixed = {at: round(value) for at, value in enumerate(proposed) if model.integer[at]}
            lower, upper = ([fixed.get(at, limit) for at, limit in enumerate(limits)] for limits in model[:2])
            exact: list[list[Rational]] = []
            _branch(model._replace(lower=lower, upper=upper), costs, exact, math.inf, deadline)
            found = sorted([*found, *exact], key=lambda point: -total(costs, point))
            if exact and _is_proved(model, costs, found[-1], proposed, presolve, deadline):
                return found[-1]
            if exact:
                break
    _branch(model, costs, found, math.inf, deadline)
    return found[-1] if found else None


def total(weights: Sequence[Rational], point: Sequence[Rational]) -> Rational:
    return sum(weight * value for weight, value in zip(weights, point, strict=True) if weight and value)


def _suits_highs(row: Constraint) -> bool:
    """On entries that are further apart its claims mean little, and it can crash the process."""
    sizes = [magnitude(weight) for weight in row.weights.values() if weight] or [1]
    return max(sizes) <= 10**11 * min(sizes)


def _is_proved(
    model: Model,
    costs: Sequence[Rational],
    point: list[Rational],
    proposed: list[float],
    presolve: str,
    deadline: float,
) -> bool:
    """Whether HiGHS, whose optimum is `proposed`, shows that no other integer values beat this point's."""
    value, weights = total(costs, point), {at: cost for at, cost in enumerate(costs) if cost}
    terms, step = np.array(costs, float) * proposed, 1 / _whole(weights)[1]
    unit, has_steps = _unit(costs), all(model.integer[at] for at in weights)
    doubt = abs(float(value) - terms.sum()) + 1e-12 * np.abs(terms).sum()
    if doubt <= (step / 2 if has_steps else 1e-6 * unit) and step >= 1e-6 * unit and (has_steps or model.is_short):
        return True
    # Two points may differ by less than HiGHS can see. So no other may come even within a margin of this one.
    close = [*model.rows, Constraint(weights, -FAR, value + Fraction(1e-6 * (unit + np.abs(terms).sum())))]
    others, inwards = [], {}
    for at in itertools.compress(range(len(costs)), model.integer):
        if model.lower[at] < point[at] < model.upper[at]:
            others += [Constraint({at: 1}, -FAR, point[at] - 1), Constraint({at: 1}, point[at] + 1, FAR)]
        else:
            inwards[at] = 1 if point[at] == model.lower[at] else -1
    others.append(Constraint(dict(inwards), sum(way * point[at] for at, way in inwards.items()) + 1, FAR))
    statuses = (_ask_highs(model._replace(rows=[*close, row]), costs, presolve, deadline)[0] for row in others)
    return all(status == _STATUS.kInfeasible for status in statuses)


def _branch(model: Model, costs: Sequence[Rational], found: list[list[Rational]], work: float, deadline: float) -> bool:
    """Adds a point that is cheaper than those `found`, if there is one. False if the work runs out first."""
    order, unsolved = itertools.count(), [_Tableau(model, costs)]
    best = total(costs, found[-1]) if found else math.inf
    nodes: list[tuple[Rational, int, _Tableau]] = []
    while work > 0:
        for node in unsolved:
            if node.optimise(deadline):
                if (value := total(costs, node.point)) < -math.isqrt(FAR):
                    raise Unbounded
                if value < best:
                    heapq.heappush(nodes, (value, -next(order), node))
            work -= node.work
        if not nodes:
            return True
        node = heapq.heappop(nodes)[2]
        point = node.point
        if not (fractional := [at for at, whole in enumerate(model.integer) if whole and point[at] % 1]):
            found.append(point)
            return True
        at = min(fractional, key=lambda each: node.upper[each] - node.lower[each])
        unsolved = [node.copy(), node]
        unsolved[0].lower[at], node.upper[at] = math.ceil(point[at]), math.floor(point[at])
    return False


class _Tableau:
    """Each row is a sum of quantities that is 0, and holds one basic quantity. The rows' activities count last."""

    def __init__(self, model: Model, costs: Sequence[Rational]) -> None:
        self.lower, self.upper, self._size, self.work = [*model.lower], [*model.upper], len(costs), 0
        self._prices = _whole(dict(enumerate(costs)))[0]
        # A quantity with no price need not be at a limit, and so keeps away from `FAR`.
        self._values: dict[int, Rational] = {
            at: low if cost > 0 else high if cost < 0 else min(max(0, low), high)
            for at, (cost, low, high) in enumerate(zip(costs, self.lower, self.upper, strict=True))
        }
        self._rows: dict[int, dict[int, int]] = {}
        for row in model.rows:
            weights, scale = _whole(row.weights)
            low: Rational = row.lower * scale
            high: Rational = row.upper * scale
            if weights and all(model.integer[at] for at in weights):
                low, high = math.ceil(low), math.floor(high)
            self._rows[len(self.lower)] = weights | {len(self.lower): -1}
            # A missing side must stay beyond the reach of variables that are at `FAR`.
            self.lower.append(-(FAR**3) * (1 + magnitude(low)) if row.lower <= -FAR else low)
            self.upper.append(FAR**3 * (1 + magnitude(high)) if row.upper >= FAR else high)
        self.point: list[Rational] = []

    def copy(self) -> "_Tableau":
        other = copy.copy(self)
        other.lower, other.upper = [*self.lower], [*self.upper]
        other._values, other._rows = {**self._values}, {**self._rows}
        return other

    def optimise(self, deadline: float) -> bool:
        """Whether there is a point."""
        self.work = 1
        if any(low > high for low, high in zip(self.lower, self.upper, strict=True)):
            return False
        for pivots in itertools.count():
            if time.monotonic() > deadline:
                raise Unsolved("ran out of time")
            levels = self._basic_values()
            goals = {at: min(max(level, self.lower[at]), self.upper[at]) for at, level in levels.items()}
            if not (wrong := [at for at in levels if levels[at] != goals[at]]):
                break
            is_blands = pivots > 2 * len(self.lower)  # this rule is slow, but cannot cycle
            leaving = min(wrong) if is_blands else max(wrong, key=lambda at: magnitude(levels[at] - goals[at]))
            if (entering := self._entering(leaving, goals[leaving] - levels[leaving], is_blands)) is None:
                return False
            self._values[leaving] = goals[leaving]
            del self._values[entering]
            pivot = self._rows.pop(leaving)
            self._rows = {at: _without(entering, row, pivot) for at, row in self._rows.items()} | {entering: pivot}
            self._prices = _without(entering, self._prices, pivot)
        levels |= self._values
        self.point = [levels[at] for at in range(self._size)]
        return True

    def _basic_values(self) -> dict[int, Rational]:
        self.work += sum(map(len, self._rows.values())) + len(self.lower)
        common = math.lcm(*(value.denominator for value in self._values.values()))
        whole = {at: int(value * common) for at, value in self._values.items() if value}
        sums = {
            basic: sum(row[at] * whole[at] for at in row.keys() & whole.keys()) for basic, row in self._rows.items()
        }
        return {basic: Fraction(-sums[basic], row[basic] * common) for basic, row in self._rows.items()}

    def _entering(self, leaving: int, missing: Rational, is_blands: bool) -> int | None:
        """The cheapest quantity that mends the row. Those before it, which cannot, go to their other limits."""
        row, candidates = self._rows[leaving], []
        for at in row.keys() - {leaving}:
            end = self.upper[at] if (row[at] * row[leaving] < 0) == (missing > 0) else self.lower[at]
            if end != self._values[at]:
                candidates.append((Fraction(abs(self._prices.get(at, 0)), abs(row[at])), at, end))
        missing = magnitude(missing * row[leaving])
        for _, at, end in sorted(candidates):
            missing -= magnitude(row[at] * (end - self._values[at]))
            if is_blands or missing <= 0:
                return at
            self._values[at] = end
        return None


def _whole(weights: dict[int, Rational]) -> tuple[dict[int, int], Fraction]:
    """The least positive multiple that is whole, and its factor."""
    common = math.lcm(*(weight.denominator for weight in weights.values()))
    whole = {at: int(weight * common) for at, weight in weights.items() if weight}
    divisor = math.gcd(*whole.values()) or 1
    return {at: weight // divisor for at, weight in whole.items()}, Fraction(common, divisor)


def _without(column: int, row: dict[int, int], pivot: dict[int, int]) -> dict[int, int]:
    """A positive multiple of the row, plus the multiple of the pivot's row that cancels this column."""
    if column not in row:
        return row
    own, other = abs(pivot[column]), row[column] * (1 if pivot[column] < 0 else -1)
    sums = {at: own * row.get(at, 0) + other * pivot.get(at, 0) for at in row.keys() | pivot.keys()}
    divisor = math.gcd(*sums.values())
    return {at: weight // divisor for at, weight in sums.items() if weight}


def _ask_highs(
    model: Model, costs: Sequence[Rational], presolve: str, deadline: float
) -> tuple[highspy.HighsModelStatus, list[float]]:
    highs = new_highs()
    highs.setOptionValue("presolve", presolve)
    options = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-9}
    for name, setting in (options | {"time_limit": max(0.0, deadline - time.monotonic())}).items():
        highs.setOptionValue(name, setting)
    unit = _unit(costs)
    for at, (cost, low, high, whole) in enumerate(zip(costs, *model[:3], strict=True)):
        highs.addVar(float(low), float(high))
        highs.changeColCost(at, float(cost) / unit)
        if whole:
            highs.changeColIntegrality(at, highspy.HighsVarType.kInteger)
    for weights, low, high in model.rows:
        unit, columns = _unit([*weights.values()]), np.array([*weights], np.int32)
        highs.addRow(low / unit, high / unit, len(weights), columns, np.array([*weights.values()], float) / unit)
    highs.run()
    return highs.getModelStatus(), [*highs.getSolution().col_value]


def _unit(entries: Sequence[Rational]) -> float:
    """HiGHS's tolerances are absolute, so the smallest entry should be near 1 if the largest allows."""
    sizes = [abs(float(entry)) for entry in entries if entry] or [1.0]
    return math.ldexp(0.5, math.frexp(max(min(sizes), max(sizes) / 1e12))[1])
