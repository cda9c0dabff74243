"""The master for a given number of slots, which are counted back from the last.

A slot's block has a binary for each link, then whether each node receives, then the cost of the slot's power.
The master's own variable waits[t, i] says that node i sends after slot t, so in one of the slots 0 … t - 1.
"""

import numpy as np
from scipy import sparse

import distbb

from .network import Indices, Network, Vector, hops
from .powers import least_powers
from .pricing import Prices

_NEAREST = 4
"""How many of each sender's links get precedence rows of their own. More rows slow the LP for little gain."""


def master_of(network: Network, slots: int, slot_cost: float) -> distbb.Master:
    nodes, links = len(network.gain), len(network.sender)
    width, is_sensor = links + nodes + 1, np.arange(nodes) != network.sink
    sensors = np.flatnonzero(is_sensor).tolist()
    entries: list[tuple[int, int, float]] = []
    lower: list[float] = []

    def add_row(least: float, *terms: tuple[int, float]) -> None:
        entries.extend((len(lower), variable, value) for variable, value in terms)
        lower.append(least)

    def waits(slot: int, node: int) -> int:
        return slots * width + slot * nodes + node

    for node in sensors:
        own = np.arange(network.first_link[node], network.first_link[node + 1])
        for slot in range(slots):
            sends = [(slot * width + link, 1.0) for link in own.tolist()]
            add_row(0.0, *sends, (waits(slot, node), 1.0), (waits(slot + 1, node), -1.0))
            add_row(-np.inf, (slot * width + links + node, 1.0), (waits(slot, node), -1.0))
        for link in own[np.argsort(network.lone_power[own], kind="stable")[:_NEAREST]].tolist():
            if (receiver := int(network.receiver[link])) != network.sink:
                for slot in range(2, slots):
                    used = [(later * width + link, 1.0) for later in range(1, slot + 1)]
                    add_row(-np.inf, *used, (waits(slot, receiver), -1.0))

    rows, variables, values = zip(*entries, strict=True)
    usage = sparse.csc_array((values, (rows, variables)), shape=(len(lower), waits(slots + 1, 0)))
    distance = hops(network)
    blocks = [
        distbb.Block(
            costs=np.arange(width) == width - 1,
            usage=usage[:, slot * width : (slot + 1) * width],
            upper=np.concatenate([distance[network.receiver] <= slot, np.ones(nodes), [np.inf]]),
            integer=np.arange(width) < links,
        )
        for slot in range(slots)
    ]
    times = np.arange(slots + 1)[:, None]
    waiting = distbb.Block(
        costs=np.zeros((slots + 1) * nodes),
        usage=usage[:, slots * width :],
        lower=((times == slots) & is_sensor).ravel(),
        upper=((times >= distance) & is_sensor).ravel(),
        priority=1,
    )
    return distbb.Master(blocks=blocks, lower=lower, upper=0.0, variables=waiting, offset=slots * slot_cost)


def prices_of(network: Network, request: distbb.Pricing, power_cost: float) -> Prices:
    """Only links are integer, so only their limits ever change."""
    links = len(network.sender)
    link_costs, per_power = np.array(request.costs[:links]), float(request.costs[-1]) * power_cost
    required = request.lower[:links] > 0.5
    optional = ~required & (request.upper[:links] > 0.5) & (link_costs + per_power * network.lone_power < 0)
    charges = np.array(request.costs[links:-1])
    return Prices(link_costs, charges, per_power, np.flatnonzero(required), np.flatnonzero(optional))


def point_of(network: Network, links: Indices, power_cost: float) -> Vector | None:
    """The block's point for these links; None if they cannot share a slot."""
    if (powers := least_powers(network, np.sort(links))) is None:
        return None
    point = np.zeros(len(network.sender) + len(network.gain) + 1)
    point[links] = point[len(network.sender) + network.receiver[links]] = 1.0
    point[-1] = power_cost * powers.sum()
    return point
