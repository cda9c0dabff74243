"""The least powers of a slot's links, kept up to date as links join it.

They solve (I - C)·power = lone_power, where C ≥ 0 is the links' coupling. A new link borders that matrix, and the
slot stays feasible exactly if the pivot is positive and no power passes the limit. The pivot is the only difference
taken, so the results keep their relative accuracy however widely the gains differ.
"""

from typing import NamedTuple

import numpy as np

from distbb.compiling.decorators import kernel_with, lean_kernel

from .network import Indices, Network, Vector


class Slots(NamedTuple):
    """Several sets of links, a row each."""

    size: Indices
    links: Indices
    powers: Vector
    inverse: Vector
    """Of I - C."""
    work: Vector


def empty_slots(count: int, network: Network) -> Slots:
    nodes = len(network.gain)
    links, inverse = np.zeros((count, nodes), np.int64), np.zeros((count, nodes, nodes))
    return Slots(np.zeros(count, np.int64), links, np.zeros((count, nodes)), inverse, np.zeros((4, nodes)))


@kernel_with(inline="always")
def coupling(network: Network, link: int, other: int) -> float:
    """The power that `link` must add for each unit of the other's."""
    receiver = network.receiver[link]
    if network.receiver[other] == receiver and network.sender[other] < network.sender[link]:
        return 0.0
    return float(network.lone_power[link] * network.gain[network.sender[other], receiver])


@kernel_with(inline="always")
def clash(network: Network, link: int, other: int) -> bool:
    """Whether some node would send twice, or both send and receive."""
    sender, rival = network.sender[link], network.sender[other]
    return bool(sender == rival or sender == network.receiver[other] or rival == network.receiver[link])


@lean_kernel
def extra_power(network: Network, slots: Slots, row: int, link: int) -> float:
    """By how much a slot's total power grows with `link`; infinite if it does not fit.

    Leaves in `work` the link's coupling to and from the others, their response, and its pivot and power.
    """
    size, work = slots.size[row], slots.work
    power = network.lone_power[link]
    for a in range(size):
        other = slots.links[row, a]
        if clash(network, link, other):
            return np.inf
        work[0, a], work[1, a] = coupling(network, link, other), coupling(network, other, link)
        power += work[0, a] * slots.powers[row, a]
    if power > network.max_power:
        return np.inf
    pivot, spread = 1.0, 1.0
    for a in range(size):
        response = 0.0
        for b in range(size):
            response += slots.inverse[row, a, b] * work[1, b]
        work[2, a] = response
        pivot -= work[0, a] * response
        spread += response
    if pivot <= 0 or power > pivot * network.max_power:
        return np.inf
    power /= pivot
    for a in range(size):
        if slots.powers[row, a] + work[2, a] * power > network.max_power:
            return np.inf
    work[3, 0], work[3, 1] = pivot, power
    return float(power * spread)


@lean_kernel
def join(network: Network, slots: Slots, row: int, link: int, target: int) -> float:
    """Put slot `row` with `link` in row `target`, which may be the same, if it fits. Returns `extra_power`."""
    extra = extra_power(network, slots, row, link)
    if extra == np.inf:
        return extra
    size, work, inverse = slots.size[row], slots.work, slots.inverse
    pivot, power = work[3, 0], work[3, 1]
    for b in range(size):
        border = 0.0
        for a in range(size):
            border += work[0, a] * inverse[row, a, b]
        inverse[target, size, b] = border / pivot
    for a in range(size):
        for b in range(size):
            inverse[target, a, b] = inverse[row, a, b] + work[2, a] * inverse[target, size, b]
        inverse[target, a, size] = work[2, a] / pivot
        slots.links[target, a] = slots.links[row, a]
        slots.powers[target, a] = slots.powers[row, a] + work[2, a] * power
    inverse[target, size, size] = 1 / pivot
    slots.links[target, size], slots.powers[target, size], slots.size[target] = link, power, size + 1
    return extra


def least_powers(network: Network, links: Indices) -> Vector | None:
    """Each link's power if they share a slot; None if they cannot."""
    slots = empty_slots(1, network)
    if any(join(network, slots, 0, link, 0) == np.inf for link in links.tolist()):
        return None
    return slots.powers[0, : len(links)]
