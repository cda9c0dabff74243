"""The links that work on their own, and what their spanning trees prove."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .instance import Instance

Vector = NDArray[np.float64]
Indices = NDArray[np.int64]


_ROUNDING = 1e-12


class Network(NamedTuple):
    """Links are in order of sender. The sink has none of its own."""

    sender: Indices
    receiver: Indices
    lone_power: Vector
    """What each link needs in a slot of its own."""
    first_link: Indices
    """Node i's links are first_link[i]:first_link[i + 1]."""
    gain: Vector
    """Between any two nodes, divided by the noise."""
    max_power: float
    sink: int


def network_of(instance: Instance) -> Network:
    x, y = np.array(instance.positions, np.float64).T
    distance = np.hypot(x[:, None] - x, y[:, None] - y)
    np.fill_diagonal(distance, 1.0)
    loss = instance.noise * distance**instance.path_loss
    lone_power, max_power = instance.threshold * loss, instance.max_power * (1 + _ROUNDING)
    usable = lone_power <= max_power
    np.fill_diagonal(usable, False)
    usable[instance.sink] = False
    sender, receiver = (np.array(ends, np.int64) for ends in np.nonzero(usable))
    first_link = np.searchsorted(sender, np.arange(len(x) + 1))
    return Network(sender, receiver, lone_power[usable], first_link, 1 / loss, max_power, instance.sink)


def writable(network: Network) -> Network:
    """Arrays reach a worker read-only, and numba would compile everything again for those."""
    fields: list[Any] = [field.copy() if isinstance(field, np.ndarray) else field for field in network]
    return Network(*fields)


def spanning_tree(network: Network) -> list[int] | None:
    """The links of least total power towards the sink, in Prim's order; None if some node has no route."""
    joined = np.arange(len(network.gain)) == network.sink
    tree = []
    while not joined.all():
        crossing = np.flatnonzero(~joined[network.sender] & joined[network.receiver])
        if not len(crossing):
            return None
        tree.append(int(crossing[network.lone_power[crossing].argmin()]))
        joined[network.sender[tree[-1]]] = True
    return tree


def detours(network: Network, tree: list[int]) -> Vector:
    """For each link, how much more power than `tree` the best spanning tree through it needs."""
    heaviest = np.zeros_like(network.gain)  # on the tree's path between two nodes
    joined = [network.sink]
    for link in tree:
        node = int(network.sender[link])
        path = np.maximum(heaviest[network.receiver[link], joined], network.lone_power[link])
        heaviest[node, joined] = heaviest[joined, node] = path
        joined.append(node)
    return np.asarray(network.lone_power - heaviest[network.sender, network.receiver])


def hops(network: Network) -> Indices:
    """The fewest links from each node to the sink, in a network where all have a route."""
    nodes = len(network.gain)
    counts = np.where(np.arange(nodes) == network.sink, 0, nodes)
    for _ in range(nodes):
        np.minimum.at(counts, network.sender, counts[network.receiver] + 1)
    return counts
