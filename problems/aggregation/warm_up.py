"""Calls each kernel with the types that a search gives it, so that it is compiled ahead of time."""

import numpy as np

from .annealing import anneal
from .backtracking import Placing
from .instance import Instance
from .network import network_of
from .powers import coupling
from .pricing import Enumeration, Prices, price_and_drop
from .subsets import best_slots


def warm_up() -> None:
    """One sensor, with one link to the sink."""
    channel = dict(path_loss=1.0, threshold=1.0, noise=1.0, max_power=2.0)
    network = network_of(Instance(positions=[(0, 0), (1, 0)], sink=1, slot_cost=1.0, power_cost=1.0, **channel))
    only = np.zeros(1, np.int64)
    prices = Prices(-np.ones(1), np.zeros(2), 0.0, only[:0], only)
    coupling(network, 0, 0)
    price_and_drop(network, prices)
    Enumeration(network, prices, prices.required, 0.0).advance(1)
    Placing(network, 1, np.ones(2)).advance(np.inf)
    anneal(network, 1, 1, np.random.default_rng(0), lambda: True)
    best_slots(network, only, only, (1.0, 1.0), np.inf, lambda: True)
