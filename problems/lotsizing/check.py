"""Checks a plan by solving the follower's problem again, with none of the search's bounds."""

import math
from collections.abc import Sequence
from itertools import accumulate

import distbb

from .follower import best_response
from .instance import Instance, Rates, Solution

_TOLERANCE = 1e-9


def check(instance: Instance, solution: Solution) -> float:
    """The leader's cost. Raises `Infeasible`."""
    periods, total = len(instance.demand), math.fsum(instance.demand)
    noise = _TOLERANCE * total
    for name, amounts in solution:
        if len(amounts) != periods:
            raise distbb.Infeasible(f"{name}: has {len(amounts)} entries, but there are {periods} periods")
        if min(amounts) < 0:
            raise distbb.Infeasible(f"{name}[{amounts.index(min(amounts))}]: is negative")
        if abs(sum(amounts) - total) > noise:
            raise distbb.Infeasible(f"{name}: the total is {sum(amounts):.12g}, but the demand's is {total:.12g}")
    supplier, undelivered = (
        stocks(solution.production, solution.requests),
        stocks(solution.requests, solution.deliveries),
    )
    for period in range(periods):
        if supplier[period] < -noise and solution.deliveries[period] > 0:
            raise distbb.Infeasible(f"deliveries[{period}]: the follower is in backlog, and so delivers nothing")
        if abs(undelivered[period] - max(0.0, -supplier[period])) > noise:
            raise distbb.Infeasible(f"deliveries[{period}]: is not what is due and made by then")
    rates = instance.follower.by_period(periods)
    paid, least = follower_cost(instance, solution), best_response(rates, solution.requests)[0]
    leeway = min(100 * least, least + total * max(rates.unit + rates.holding + rates.backlog))
    if paid > least + _TOLERANCE * (1 + leeway):
        raise distbb.Infeasible(f"production: costs the follower {paid:.12g}, but it can do with {least:.12g}")
    return _cost(instance.leader.by_period(periods), solution.deliveries, instance.demand) - payments(
        instance, solution
    )


def follower_cost(instance: Instance, solution: Solution) -> float:
    return _cost(instance.follower.by_period(len(instance.demand)), solution.production, solution.requests)


def payments(instance: Instance, solution: Solution) -> float:
    """What the follower pays the leader for being late."""
    rates, levels = instance.follower.by_period(len(instance.demand)), stocks(solution.production, solution.requests)
    return math.fsum(rate * max(0.0, -level) for rate, level in zip(rates.backlog[:-1], levels, strict=False))


def stocks(inflow: Sequence[float], outflow: Sequence[float]) -> list[float]:
    """The stock after each period; a backlog is negative. What is only the sums' rounding counts as 0."""
    levels, rounding = accumulate(came - went for came, went in zip(inflow, outflow, strict=True)), 1e-14 * sum(inflow)
    return [level if abs(level) > rounding else 0.0 for level in levels]


def _cost(rates: Rates, inflow: Sequence[float], outflow: Sequence[float]) -> float:
    levels = [*stocks(inflow, outflow)[:-1], 0.0]
    return math.fsum(
        setup * (amount > 0) + unit * amount + max(holding * level, -backlog * level)
        for setup, unit, holding, backlog, amount, level in zip(*rates, inflow, levels, strict=True)
    )
