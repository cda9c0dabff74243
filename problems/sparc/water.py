"""Water-filling. At water level L a subcarrier has power width · (L - floor)⁺ and rate width · ln(L / floor)⁺.

Its width is its bandwidth / ln 2, and its floor is its noise / width. Subcarriers are in order of rising floor.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distbb.compiling.decorators import kernel

Vector = NDArray[np.float64]
Indices = NDArray[np.int64]

LOG_UNAFFORDABLE = 300.0
"""The logarithm of a level that no budget pays for."""


class Channel(NamedTuple):
    widths: Vector
    floors: Vector
    log_floors: Vector
    """The floors' logarithms."""
    budget: float
    demands: Vector
    """In rising order."""


@kernel
def common_level(widths: Vector, floors: Vector, budget: float) -> float:
    """The level that spends the budget, for floors in any order. Each pass drops those that stay dry."""
    level = np.inf
    while True:
        volume, width = budget, 0.0
        for index in range(len(widths)):
            if floors[index] <= level:
                volume += widths[index] * floors[index]
                width += widths[index]
        if not width or volume / width >= level:
            return level
        level = volume / width


@kernel
def needed_level(channel: Channel, owners: Indices, first: int, last: int, demand: float) -> float:
    """The least level at which the subcarriers of the owners `first` to `last` carry `demand`."""
    if demand <= 0:
        return 0.0
    height, total, width = LOG_UNAFFORDABLE, demand, 0.0
    for index in range(len(owners)):
        if first <= owners[index] <= last and channel.log_floors[index] < height:
            total += channel.widths[index] * channel.log_floors[index]
            width += channel.widths[index]
            height = min(height, total / width)
    return float(np.exp(height)) if width else np.inf


@kernel
def fill_above(channel: Channel, owners: Indices, needs: Vector) -> tuple[float, float, Vector]:
    """The total rate, common level and powers with each owner at or above its needed level; rate -inf if none."""
    floors, spare, powers = channel.floors.copy(), channel.budget * (1 + 1e-12), np.zeros(len(owners))
    for index in range(len(owners)):
        floors[index] = max(floors[index], needs[owners[index]])
        spare -= channel.widths[index] * (floors[index] - channel.floors[index])
    if spare < 0 or needs.max() == np.inf:
        return -np.inf, 0.0, powers
    level, rate = common_level(channel.widths, floors, spare), 0.0
    for index in range(len(owners)):
        rise = max(level, floors[index]) - channel.floors[index]
        powers[index] = channel.widths[index] * rise
        rate += channel.widths[index] * np.log1p(rise / channel.floors[index])
    return rate, level, powers


@kernel
def allocate(channel: Channel, owners: Indices) -> tuple[float, float, Vector]:
    """`fill_above` for an assignment, whose best powers these are."""
    needs = np.zeros(len(channel.demands))
    for user in range(len(needs)):
        need = needed_level(channel, owners, user, user, channel.demands[user])
        # Rounded up, since a tiny demand is met by the last digits of the level.
        needs[user] = need * (1 + 1e-15 * (2 + abs(np.log(need)))) if need else 0.0
    return fill_above(channel, owners, needs)


@kernel
def weighted_rates(channel: Channel, owners: Indices, multipliers: Vector) -> tuple[float, Vector]:
    """The most of Σ (1 + multiplier) · rate - multiplier · demand within the budget, and each user's rate less demand.

    The value is that of the dual in the budget, so it is an upper bound even if the level is not exact.
    """
    widths, floors, excess = channel.widths.copy(), channel.floors.copy(), -channel.demands
    for index in range(len(owners)):
        widths[index] *= 1 + multipliers[owners[index]]
        floors[index] /= 1 + multipliers[owners[index]]
    level, value = common_level(widths, floors, channel.budget), 0.0
    unspent = channel.budget
    for index in range(len(owners)):
        rise = max(0.0, level - floors[index])
        rate = channel.widths[index] * np.log1p(rise / floors[index])
        value += rate
        excess[owners[index]] += rate
        unspent -= widths[index] * rise
    for user in range(len(excess)):
        value += multipliers[user] * excess[user]
    return value + unspent / level, excess
