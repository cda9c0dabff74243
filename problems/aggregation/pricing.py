"""One slot's pricing problem, in terms of links."""

from typing import NamedTuple

import numpy as np

from .network import Indices, Network, Vector
from .powers import least_powers


class Prices(NamedTuple):
    """Minimise the chosen links' costs + their receivers' charges + `per_power` · their total power."""

    link_costs: Vector
    charges: Vector
    """Never negative, and paid once for each node that receives."""
    per_power: float
    required: Indices
    optional: Indices
    """In order of sender. Links that cannot pay for their own power are left out."""


def slot_cost(network: Network, prices: Prices, links: Indices) -> float:
    """Infinite if the links cannot share a slot."""
    if (powers := least_powers(network, links)) is None:
        return np.inf
    charges = prices.charges[np.unique(network.receiver[links])].sum()
    return float(prices.link_costs[links].sum() + charges + prices.per_power * powers.sum())
