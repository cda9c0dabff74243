"""The dynamic programme over the set of nodes yet to send.

Its table has a digit in base 3 for each open sender: 1 if it sends in a slot, 2 if it may receive there.
"""

from collections.abc import Callable

import numpy as np

from distbb.compiling.decorators import kernel, lean_kernel

from .network import Indices, Network, Vector
from .powers import Slots, empty_slots, join

_STEPS = 500_000


def best_slots(
    network: Network,
    senders: Indices,
    links: Indices,
    costs: tuple[float, float],
    excess: float,
    goes_on: Callable[[], bool],
) -> list[Indices] | None:
    """The cheapest slots, last first, in which `senders` send over `links`; any other receiver is always there.

    `costs` are those of a slot and of a unit of power. Slots that need `excess` more power than their senders'
    best links are left out. The result is empty if there is no way, and None if `goes_on` stopped the search.
    """
    count, nodes = len(senders), len(network.gain)
    digit, least_power = np.zeros(nodes, np.int64), np.full(nodes, np.inf)
    digit[senders] = 3 ** np.arange(count)
    np.minimum.at(least_power, network.sender[links], network.lone_power[links])
    table = np.full(3**count, np.inf)
    if _tabulate(network, links, digit, least_power, excess, table, goes_on) is None:
        return None
    for place in range(count):  # a node that may receive need not
        view = table.reshape(-1, 3, 3**place)
        np.minimum(view[:, 2], view[:, 0], out=view[:, 2])
    last = _cheapest_order(table, count, *costs)
    slots, waiting = [], 2**count - 1
    while waiting and last[waiting]:
        sending, waiting = int(last[waiting]), waiting ^ int(last[waiting])
        sends, gone = (senders[(mask >> np.arange(count)) & 1 == 1] for mask in (sending, ~waiting))
        usable = links[np.isin(network.sender[links], sends) & ~np.isin(network.receiver[links], gone)]
        digit[:] = 0
        slot = _tabulate(network, usable, digit, least_power, excess, np.full(1, np.inf), goes_on, len(sends))
        if slot is None:
            return None
        slots.append(slot)
    return slots[::-1]


def _tabulate(
    network: Network,
    links: Indices,
    digit: Indices,
    least_power: Vector,
    excess: float,
    table: Vector,
    goes_on: Callable[[], bool],
    size: int = 0,
) -> Indices | None:
    """Enter every feasible slot of at least `size` links in the table, and return the last that improved it."""
    rows = len(digit) + 1
    slots, latest = empty_slots(rows, network), np.zeros(rows, np.int64)
    position, code, sums = np.zeros(rows, np.int64), np.zeros(rows, np.int64), np.zeros((rows, 2))
    depth = 0
    while depth >= 0:
        if not goes_on():
            return None
        depth = _walk(
            network, slots, links, digit, least_power, excess, table, size, latest, position, code, sums, depth
        )
    return latest[:size]


@lean_kernel
def _walk(
    network: Network,
    slots: Slots,
    links: Indices,
    digit: Indices,
    least_power: Vector,
    excess: float,
    table: Vector,
    size: int,
    latest: Indices,
    position: Indices,
    code: Indices,
    sums: Vector,
    depth: int,
) -> int:
    """Go on depth first. Each depth has its next link's position, its code, and its sums of power and least power."""
    for _ in range(_STEPS):
        if position[depth] == len(links):
            depth -= 1
            if depth < 0:
                break
            continue
        link = links[position[depth]]
        position[depth] += 1
        sender, receiver = network.sender[link], network.receiver[link]
        power, least = (
            sums[depth, 0] + join(network, slots, depth, link, depth + 1),
            sums[depth, 1] + least_power[sender],
        )
        if not power - least < excess:
            continue
        role = 2
        for a in range(depth):
            if network.receiver[slots.links[depth, a]] == receiver:
                role = 0
        depth += 1
        code[depth] = code[depth - 1] + digit[sender] + role * digit[receiver]
        position[depth], sums[depth, 0], sums[depth, 1] = position[depth - 1], power, least
        if depth >= size and power < table[code[depth]]:
            table[code[depth]] = power
            for a in range(size):
                latest[a] = slots.links[depth, a]
    return depth


@kernel
def _cheapest_order(table: Vector, count: int, slot_cost: float, power_cost: float) -> Indices:
    """For each set of nodes yet to send, those that best send next; 0 if there is no way."""
    code, best, following = np.zeros(1 << count, np.int64), np.zeros(1 << count), np.zeros(1 << count, np.int64)
    for waiting in range(1, 1 << count):
        code[waiting], best[waiting] = 3 * code[waiting >> 1] + (waiting & 1), np.inf
        sending = waiting
        while sending:
            rest = waiting ^ sending
            power = table[code[sending] + 2 * code[rest]]
            cost = best[rest] + slot_cost + power_cost * power
            if power < np.inf and cost < best[waiting]:
                best[waiting], following[waiting] = cost, sending
            sending = (sending - 1) & waiting
    return following
