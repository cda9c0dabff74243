"""The follower's problem: uncapacitated lot-sizing with backlogging, by Zangwill's dynamic programme."""

import math
from collections.abc import Sequence

from .instance import Rates


def best_response(rates: Rates, requests: Sequence[float]) -> tuple[float, list[int]]:
    """The follower's least cost, and the period in which it makes each request. Fractions give an exact answer."""
    periods = len(requests)
    # The cost of the first t periods, ending with no stock and no backlog.
    settled: list[float] = [0] + [math.inf] * periods
    blocks = [(0, 0)] * (periods + 1)  # the first period and the set-up of the block that ends there
    for made in range(periods):
        cost: float = 0
        unit, (opened, first) = rates.unit[made], (settled[made], made)
        for period in reversed(range(made)):
            unit += rates.backlog[period]
            cost += unit * requests[period]
            opened, first = min((opened, first), (settled[period] + cost, period))
        cost, unit = opened + rates.setup[made], rates.unit[made]
        for period in range(made, periods):
            cost += unit * requests[period]
            unit += rates.holding[period]
            if cost < settled[period + 1]:
                settled[period + 1], blocks[period + 1] = cost, (first, made)
        if requests[made] == 0 and settled[made] <= settled[made + 1]:
            settled[made + 1], blocks[made + 1] = settled[made], (made, made)
    source = [0] * periods
    while periods:
        first, made = blocks[periods]
        source[first:periods] = [made] * (periods - first)
        periods = first
    return settled[-1], source


def plan_of(requests: Sequence[float], source: Sequence[int]) -> dict[str, list[float]]:
    """The solution in which each request is made in its `source` period."""
    deliveries: list[float] = [0] * len(requests)
    production = deliveries.copy()
    for period, (amount, made) in enumerate(zip(requests, source, strict=True)):
        production[made] += amount
        deliveries[max(period, made)] += amount
    plan = {"requests": requests, "deliveries": deliveries, "production": production}
    return {name: [float(amount) for amount in amounts] for name, amounts in plan.items()}
