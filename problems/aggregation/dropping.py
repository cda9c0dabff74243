"""Price and drop, after Li's report: start with every sender, and drop the link of the highest price."""

import numpy as np

from .._kernels import kernel
from .network import Indices, Network
from .powers import clash, coupling
from .pricing import Prices

_SWEEPS = 4


@kernel
def price_and_drop(network: Network, prices: Prices) -> Indices:
    """Links that each seem worth their power. Powers are only estimated, so the caller must check that they fit."""
    links, size = _start(network, prices)
    fixed = len(prices.required)
    while size > fixed:
        # The linear system has no positive solution until enough links are gone, so iterate under the limit.
        powers = np.zeros(size)
        for _ in range(_SWEEPS):
            for a in range(size):
                needed = network.lone_power[links[a]]
                for b in range(size):
                    if b != a:
                        needed += coupling(network, links[a], links[b]) * min(powers[b], network.max_power)
                powers[a] = needed
        overloaded = False
        for a in range(size):
            overloaded |= powers[a] > network.max_power
        worst, highest = fixed, -np.inf
        for a in range(fixed, size):
            load = powers[a]
            for b in range(size):
                if b != a:
                    load += coupling(network, links[b], links[a]) * powers[a]
            # While the links do not fit, power must count even if it is free.
            price = load / -prices.link_costs[links[a]] if overloaded else prices.per_power * load
            price += 0.0 if overloaded else prices.link_costs[links[a]]
            if price > highest:
                worst, highest = a, price
        if highest < 0:
            break
        size -= 1
        links[worst] = links[size]
    return links[:size]


@kernel
def _start(network: Network, prices: Prices) -> tuple[Indices, int]:
    """The required links, then the others by prize per unit of power, as long as no node has two roles."""
    links = np.zeros(len(network.gain), np.int64)
    size = len(prices.required)
    for a in range(size):
        links[a] = prices.required[a]
    while True:
        best, most = -1, 0.0
        for link in prices.optional:
            worth = -(prices.link_costs[link] + prices.charges[network.receiver[link]]) / network.lone_power[link]
            for a in range(size if worth > most else 0):
                if clash(network, link, links[a]):
                    worth = 0.0
            if worth > most:
                best, most = link, worth
        if best < 0:
            return links, size
        links[size] = best
        size += 1
