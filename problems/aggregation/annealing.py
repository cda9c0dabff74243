"""Schedules within a given number of slots, by ruin and recreate under simulated annealing.

A plan has two rows: each node's link, and its slot counted back from the last. A node with link -1 is left out,
at a penalty.
"""

from collections.abc import Callable

import numpy as np

from distbb.compiling.decorators import kernel

from .network import Indices, Network
from .powers import Slots, empty_slots, extra_power, join

_HOT, _COLD = 0.8, 0.03
"""Temperatures, as shares of a node's mean power."""
_BATCH = 200
_MOST_RUINED = 7


def anneal(
    network: Network, slot_count: int, batches: int, rng: np.random.Generator, goes_on: Callable[[], bool]
) -> list[Indices] | None:
    """The links of each slot, last first, of the least total power found; None if some node never fitted."""
    plan = np.full((2, len(network.gain)), -1)
    best, slots = plan.copy(), empty_slots(slot_count, network)
    neighbours = np.argsort(-network.gain, axis=1)
    current = lowest = np.inf
    for temperature in np.geomspace(_HOT, _COLD, batches):
        if not goes_on():
            break
        seed = int(rng.integers(2**31))
        current, lowest = _batch(network, slots, neighbours, plan, best, current, lowest, temperature, seed)
    return None if lowest == np.inf else [best[0, best[1] == slot] for slot in range(slot_count)]


@kernel
def _batch(
    network: Network,
    slots: Slots,
    neighbours: Indices,
    plan: Indices,
    best: Indices,
    current: float,
    lowest: float,
    temperature: float,
    seed: int,
) -> tuple[float, float]:
    np.random.seed(seed)
    nodes = len(network.gain)
    trial, order = plan.copy(), np.arange(nodes)
    for _ in range(_BATCH):
        _copy(plan, trial)
        _ruin(network, neighbours, trial)
        power = 0.0
        for slot in range(len(slots.size)):
            slots.size[slot] = 0
        for node in range(nodes):
            if trial[0, node] >= 0:
                power += join(network, slots, trial[1, node], trial[0, node], trial[1, node])
            other = _below(node + 1)
            order[node], order[other] = order[other], order[node]
        missing = 0
        for _ in range(2):  # a node may fit once its receiver has been placed
            missing = 0
            for place in range(nodes):
                node = int(order[place])
                if trial[0, node] < 0 and node != network.sink:
                    power += _place(network, slots, trial, node)
                    missing += trial[0, node] < 0
        value = power + missing * network.max_power
        if value < current - temperature * power / nodes * np.log(1 - _chance()):
            current = value
            _copy(trial, plan)
        if not missing and power < lowest:
            lowest = power
            _copy(trial, best)
    return current, lowest


@kernel
def _ruin(network: Network, neighbours: Indices, plan: Indices) -> None:
    """Take out a node and some near it, or some anywhere, and then most of the nodes that sent to them."""
    nodes = len(neighbours)
    centre, scattered = _below(nodes), _chance() < 0.3
    plan[0, centre] = -1
    for rank in range(min(nodes, 1 + _below(_MOST_RUINED))):
        plan[0, _below(nodes) if scattered else neighbours[centre, rank]] = -1
    for node in range(nodes):
        if plan[0, node] >= 0:
            receiver = network.receiver[plan[0, node]]
            if receiver != network.sink and plan[0, receiver] < 0 and _chance() < 0.7:
                plan[0, node] = -1


@kernel
def _place(network: Network, slots: Slots, plan: Indices, node: int) -> float:
    """Give a node its cheapest link and slot, and return the power that adds."""
    stop = len(slots.size)
    for child in range(plan.shape[1]):
        if plan[0, child] >= 0 and network.receiver[plan[0, child]] == node:
            stop = min(stop, plan[1, child])
    if _chance() < 0.3:  # a late slot costs more now, but lets others send to this node
        stop = min(stop, 1 + _below(len(slots.size)))
    least = np.inf
    for link in range(network.first_link[node], network.first_link[node + 1]):
        receiver = network.receiver[link]
        if network.lone_power[link] < least and (receiver == network.sink or plan[0, receiver] >= 0):
            for slot in range(0 if receiver == network.sink else plan[1, receiver] + 1, stop):
                extra = extra_power(network, slots, slot, link)
                if extra < least and _chance() > 0.03:
                    least, plan[0, node], plan[1, node] = extra, link, slot
    if least == np.inf:
        return 0.0
    return join(network, slots, plan[1, node], plan[0, node], plan[1, node])


@kernel
def _copy(source: Indices, target: Indices) -> None:
    for node in range(source.shape[1]):
        target[0, node], target[1, node] = source[0, node], source[1, node]


@kernel
def _chance() -> float:
    return np.random.random()


@kernel
def _below(limit: int) -> int:
    return int(_chance() * limit)
