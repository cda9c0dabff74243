"""Calls each kernel with the types that a search gives it, so that it is compiled ahead of time."""

import numpy as np

from .auction import Auction
from .heuristics import greedy, tabu_search
from .knapsacks import gather, pack, pair_bounds, propagate
from .probing import probe


def warm_up() -> None:
    """One agent and one job."""
    cost, use, capacity = np.zeros((1, 1)), np.ones((1, 1), np.int64), np.ones(1, np.int64)
    lower, upper, first = np.zeros_like(use), np.ones_like(use), np.zeros_like(capacity)
    prices, table = np.zeros(1), np.zeros((2, 2))
    knapsacks = gather(cost, use, capacity, lower, upper, 1)
    pair_bounds(knapsacks, prices, table, pack(knapsacks, prices, table, np.empty(1), np.empty(1)))
    Auction(cost, use, capacity, cost).advance(np.random.default_rng(0))
    greedy(cost, use, capacity, first)
    tabu_search(cost, use, capacity, np.zeros_like(use), first, 1.0, 0)
    propagate(use, capacity, lower, upper, np.empty_like(capacity))
    probe(cost, use, capacity, lower, upper, prices, table, 1.0, first)
