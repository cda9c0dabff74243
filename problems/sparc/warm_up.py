"""Calls each kernel with the types that a search gives it, so that it is compiled ahead of time."""

import numpy as np

from .counts import bound_next_counts, relax
from .swaps import greedy, improve
from .water import Channel, allocate, common_level, weighted_rates


def warm_up() -> None:
    """Two subcarriers and two users."""
    channel = Channel(np.ones(2), np.ones(2), np.zeros(2), 2.0, np.full(2, 0.1))
    level = common_level(channel.widths, channel.floors, channel.budget)
    _, owners = improve(channel, greedy(channel, level), level, 1.0, np.zeros((1, 4), np.int64))
    allocate(channel, owners)
    weighted_rates(channel, owners, np.zeros(2))
    relax(channel, np.ones(1, np.int64))
    bound_next_counts(channel, np.zeros(0, np.int64))
