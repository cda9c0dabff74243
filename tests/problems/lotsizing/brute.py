"""Exact optima in fractions, and instances with huge and tiny numbers together."""

from fractions import Fraction
from itertools import accumulate, combinations, combinations_with_replacement

import numpy as np

from distbb_problems.lotsizing import Instance
from distbb_problems.lotsizing.generate import Settings, generate

COSTS = [(player, name) for player in ("leader", "follower") for name in ("setup", "unit", "holding", "backlog")]


def odd_instance(seed, periods, extremes=(1e9,), odd_demand=()):
    """Up to three costs, or whole vectors of them, take extreme values. Every other instance has decimal costs."""
    rng = np.random.default_rng(seed)
    fields = generate(Settings(periods=periods), rng).model_dump()
    for player, name in COSTS:
        fields[player][name] = [rate / (1, 10)[seed % 2] for rate in fields[player][name]]
    for _ in range(rng.integers(1, 4)):
        player, name = COSTS[rng.integers(len(COSTS))]
        for period in range(periods) if rng.random() < 0.15 else [rng.integers(periods)]:
            fields[player][name][period] = float(rng.choice(extremes))
    if odd_demand:
        fields["demand"][rng.integers(periods)] = float(rng.choice(odd_demand))
    return Instance(**fields)


def ways(periods):
    """Each way to give the requests to set-ups."""
    return [way for way in combinations_with_replacement(range(periods), periods) if all(way[j] == j for j in way)]


def exact_optimum(instance):
    """The leader's cost is concave between the planes below, so it is least where enough of them meet."""
    n = len(instance.demand)
    ours, theirs = (
        rates._make([Fraction(rate) for rate in each] for each in rates)
        for rates in (instance.leader.by_period(n), instance.follower.by_period(n))
    )
    due = list(accumulate(map(Fraction, instance.demand)))
    unit = {
        way: [theirs.unit[j] + sum(theirs.holding[j:t]) + sum(theirs.backlog[t:j]) for t, j in enumerate(way)]
        for way in ways(n)
    }
    fixed = {way: sum(theirs.setup[made] for made in set(way)) for way in unit}
    values = [] if due[-1] else [0]
    for way in unit:
        arrives = [max(t, j) for t, j in enumerate(way)]
        rules = [(*(a - b for a, b in zip(unit[way], unit[w], strict=True)), fixed[w] - fixed[way]) for w in unit]
        rules += [(*(-(t == other) for other in range(n)), 0) for t in range(n)]
        kinks = [(*(at <= t for at in arrives), due[t]) for t in range(n - 1)]
        for planes in combinations({row for row in rules + kinks if any(row[:-1])}, n - 1):
            point = _meet([(*[1] * n, due[-1]), *planes])
            if point and all(sum(a * x for a, x in zip(row, point, strict=False)) <= row[-1] for row in rules):
                came = [sum(x for x, at in zip(point, arrives, strict=True) if at == t) for t in range(n)]
                stock = [level - owed for level, owed in zip(accumulate(came), due, strict=True)]
                cost = sum(ours.setup[t] * (x > 0) + ours.unit[t] * x for t, x in enumerate(came))
                cost += sum(max(ours.holding[t] * x, -ours.backlog[t] * x) for t, x in enumerate(stock))
                values.append(cost - sum(x * sum(theirs.backlog[t : arrives[t]]) for t, x in enumerate(point)))
    return min(values)


def _meet(planes):
    rows = [[Fraction(entry) for entry in plane] for plane in planes]
    for column in range(len(rows)):
        pivot = next((row for row in rows[column:] if row[column]), None)
        if pivot is None:
            return None
        rows.remove(pivot)
        pivot = [entry / pivot[column] for entry in pivot]
        rows = [[a - row[column] * b for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows.insert(column, pivot)
    return [row[-1] for row in rows]
