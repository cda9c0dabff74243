"""Checks a solution in the original program. The follower is solved anew in rationals, with no solver of the search."""

import math
import time
from collections.abc import Iterator
from fractions import Fraction

import distbb

from .._models import check as single_level
from .._models.check import TERM_NOISE
from .check_solver import FAR, Constraint, Model, Unbounded, Unsolved, cheapest, total
from .instance import Instance, Row
from .rationals import Rational, magnitude, read_costs, read_number, read_row

_TOLERANCE = Fraction(repr(single_level.TOLERANCE))
_ROUNDING = Fraction(1, 10**12)
"""The share of its terms by which a row with slack may yet have been tight before the values were rounded."""
_SECONDS = 600.0


def check(instance: Instance, values: dict[str, float]) -> float:
    value = single_level.check(instance, values)
    given = (float(values.get(variable.name, 0.0)) for variable in instance.variables)
    point = [round(at) if each.integer else read_number(at) for each, at in zip(instance.variables, given, strict=True)]
    if any(variable.follower_cost is not None for variable in instance.variables):
        try:
            _check_reply(instance, point, time.monotonic() + _SECONDS)
        except Unsolved:
            raise distbb.Infeasible(f"not confirmed: the follower's problem took more than {_SECONDS:.0f} s") from None
    return value


def _check_reply(instance: Instance, point: list[Rational], deadline: float) -> None:
    own = [at for at, each in enumerate(instance.variables) if each.follower_cost is not None]
    way, reply = 1 if instance.follower_sense == "min" else -1, [point[at] for at in own]
    costs = read_costs([way * (instance.variables[at].follower_cost or 0.0) for at in own])
    reach = [0 if instance.variables[at].integer else _TOLERANCE * max(1, magnitude(point[at])) for at in own]
    model = _followers_model(instance, point, own)
    lower = [max(low, value - step) for low, value, step in zip(model.lower, reply, reach, strict=True)]
    upper = [min(high, value + step) for high, value, step in zip(model.upper, reply, reach, strict=True)]
    if (near := cheapest(model._replace(lower=lower, upper=upper), costs, deadline)) is None:
        raise distbb.Infeasible("the follower's rows and limits allow no reply within the tolerance of this one")
    try:
        best = cheapest(model, costs, deadline, near) or near
    except Unbounded:
        raise distbb.Infeasible("the follower's problem has no finite optimum") from None
    if (least := total(costs, best)) < total(costs, near):
        got, better = (float(way * total(costs, each)) for each in (reply, best))
        raise distbb.Infeasible(f"the follower gets {got:.15g}, but has a reply with {better:.15g}")
    if instance.mode == "pessimistic":
        ties = model._replace(rows=[*model.rows, Constraint(dict(enumerate(costs)), -FAR, least)])
        for name, weights, lower_side, upper_side in _leaders_concerns(instance, point):
            used = [weights.get(at, 0) for at in own]
            terms = [weight * point[at] for at, weight in weights.items()]
            for sign, side in ((1, lower_side), (-1, upper_side)):
                if side is not None and abs(side) < 1e20 and any(used):
                    try:
                        extreme = cheapest(ties, [sign * weight for weight in used], deadline, near) or near
                    except Unbounded:
                        raise distbb.Infeasible(f"among the follower's optimal replies, {name} has no limit") from None
                    # What the tolerance explains of the change from the given reply to the exact one is no fault.
                    changes = (min(magnitude(a - b), _TOLERANCE) for a, b in zip(near, reply, strict=True))
                    noise = total([*map(magnitude, used)], [*changes]) + TERM_NOISE * sum(map(magnitude, terms))
                    level = float(sum(terms) - total(used, reply) + total(used, extreme))
                    single_level.require(f"with another optimal reply, {name}", level, lower_side, upper_side, noise)


def _leaders_concerns(
    instance: Instance, point: list[Rational]
) -> Iterator[tuple[str, dict[int, Rational], float | None, float | None]]:
    """Sums that every optimal reply must keep within their sides."""
    costs = read_costs([variable.cost for variable in instance.variables])
    stated = float(total(costs, point))
    lower, upper = (None, stated) if instance.sense == "min" else (stated, None)
    yield "the leader's objective", dict(enumerate(costs)), lower, upper
    for row in instance.rows:
        if not row.follower:
            yield f"row '{row.name}'", _constraint(row).weights, row.lower, row.upper


def _followers_model(instance: Instance, point: list[Rational], own: list[int]) -> Model:
    """Its problem, once the leader has chosen.

    Continuous linking values have been rounded, so the exact problem is not known. Then a side that the reply breaks
    gives way as far as their tolerance explains, and one that it falls short of only by rounding passes through it.
    """
    variables, columns = instance.variables, {at: column for column, at in enumerate(own)}
    limits = [(_limit(variables[at].lower, -1), _limit(variables[at].upper, 1)) for at in own]
    integer = [variables[at].integer for at in own]
    limits = [(math.ceil(a), math.floor(b)) if whole else (a, b) for (a, b), whole in zip(limits, integer, strict=True)]
    rows, sizes, is_rounded = [], [], False
    for weights, lower, upper in (_constraint(row) for row in instance.rows if row.follower):
        if entries := {columns[at]: weight for at, weight in weights.items() if at in columns}:
            terms = {at: weight * point[at] for at, weight in weights.items() if at not in columns}
            taken = sum(terms.values())
            rows.append(
                Constraint(entries, *(side if magnitude(side) >= FAR else side - taken for side in (lower, upper)))
            )
            loose = [at for at in terms if not variables[at].integer and variables[at].lower != variables[at].upper]
            is_rounded |= (lower > -FAR or upper < FAR) and any(terms[at] for at in loose)
            sizes.append(sum(magnitude(terms[at]) for at in loose))
    if is_rounded:
        for at, ((entries, lower, upper), size) in enumerate(zip(rows, sizes, strict=True)):
            used = [weight * point[own[column]] for column, weight in entries.items()]
            level, margin = sum(used), _ROUNDING * (size + sum(map(magnitude, used)))
            if level - lower <= margin:
                lower = max(level, lower - margin - _TOLERANCE * size)
            if upper - level <= margin:
                upper = min(level, upper + margin + _TOLERANCE * size)
            rows[at] = Constraint(entries, lower, upper)
    return Model.of([low for low, _ in limits], [high for _, high in limits], integer, rows)


def _constraint(row: Row) -> Constraint:
    sums: dict[int, float] = {}
    for at, weight in zip(row.variables, row.coefficients, strict=True):
        sums[at] = sums.get(at, 0.0) + weight
    columns = sorted(at for at, weight in sums.items() if weight)
    low = -math.inf if row.lower is None or abs(row.lower) >= 1e20 else row.lower
    high = math.inf if row.upper is None or abs(row.upper) >= 1e20 else row.upper
    weights, lower, upper = read_row([sums[at] for at in columns], low, high, row.follower)
    exact = dict(zip(columns, weights, strict=True))
    return Constraint(exact, -FAR if lower is None else lower, FAR if upper is None else upper)


def _limit(limit: float | None, way: int) -> Rational:
    return way * FAR if limit is None or abs(limit) >= 1e20 else read_number(limit)
