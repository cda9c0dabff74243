"""Local search over moves and swaps. It lowers the power that users need above a common level, net of its worth."""

import numpy as np

from distbb.compiling.decorators import kernel

from .water import LOG_UNAFFORDABLE, Channel, Indices, Vector, allocate

_STEEP = 12.0


@kernel
def greedy(channel: Channel, level: float) -> Indices:
    """Each subcarrier in turn goes to the user who lacks the most."""
    owners, lacking = np.zeros(len(channel.widths), np.int64), channel.demands.copy()
    for index in range(len(owners)):
        owners[index] = lacking.argmax()
        lacking[owners[index]] -= channel.widths[index] * max(0.0, np.log(level) - channel.log_floors[index])
    return owners


@kernel
def improve(channel: Channel, start: Indices, level: float, enough: float, kicks: Indices) -> tuple[float, Indices]:
    """The best rate found, or -inf, and its assignment. `level` is the water-filling one.

    It stops at `enough`. Each row of `kicks` lists subcarriers whose owners rotate before another descent.
    """
    widths = channel.widths * (channel.floors < level)
    rates = widths * (np.log(level) - channel.log_floors)
    best, kept, least, most, share = start.copy(), start.copy(), np.inf, -np.inf, 1.0
    for kick in range(len(kicks) + 1):
        owners = kept.copy()
        for step in range(1, kicks.shape[1] if kick else 0):
            first, second = kicks[kick - 1, step - 1], kicks[kick - 1, step]
            owners[first], owners[second] = owners[second], owners[first]
        cost = _descend(channel.demands, widths, rates, owners, np.log(share))
        if cost <= least:
            kept, least = owners, cost
        rate, common, _ = allocate(channel, owners)
        if rate > most:
            best, most = owners, rate
            if most >= enough:
                break
        target = max(common / level, 1e-3) if rate > -np.inf else 1e-3 if most == -np.inf else share
        if rate == most and target != share:
            kept, least, share = owners, np.inf, target
    return most, best


@kernel
def _cost(lacking: float, width: float, common: float) -> float:
    """Of a user who is that far from its demand at the water-filling level. `common` is relative to it, as a log."""
    if width < 1e-12:
        return np.exp(_STEEP) * LOG_UNAFFORDABLE * 4 * lacking if lacking > 0 else 0.0
    rise = lacking / width - common
    if rise <= 0:
        return 0.0
    return float(width * (np.exp(min(rise, _STEEP)) * (1 + min(max(0.0, rise - _STEEP), 3.0)) - 1 - min(rise, _STEEP)))


@kernel
def _descend(demands: Vector, widths: Vector, rates: Vector, owners: Indices, common: float) -> float:
    size, users = len(owners), len(demands)
    lacking, held, costs = demands.copy(), np.zeros(users), np.zeros(users)
    for index in range(size):
        lacking[owners[index]] -= rates[index]
        held[owners[index]] += widths[index]
    for user in range(users):
        costs[user] = _cost(lacking[user], held[user], common)
    improved = True
    while improved:
        improved = False
        for index in range(size):
            for other in range(-users, index):  # a negative one stands for a move to that user
                here, there = owners[index], owners[other] if other >= 0 else users + other
                if here == there or costs[here] + costs[there] == 0:
                    continue
                rate = rates[index] - (rates[other] if other >= 0 else 0.0)
                width = widths[index] - (widths[other] if other >= 0 else 0.0)
                giver = _cost(lacking[here] + rate, held[here] - width, common)
                taker = _cost(lacking[there] - rate, held[there] + width, common)
                if giver + taker < (costs[here] + costs[there]) * (1 - 1e-7) - 1e-12 * held[here]:
                    lacking[here], lacking[there] = lacking[here] + rate, lacking[there] - rate
                    held[here], held[there] = held[here] - width, held[there] + width
                    costs[here], costs[there], owners[index], improved = giver, taker, there, True
                    if other >= 0:
                        owners[other] = here
    return float(costs.sum())
