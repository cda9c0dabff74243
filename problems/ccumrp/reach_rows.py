"""Rows that follow the message along chains of relays, and a search for violated ones.

Take one device, and give any set of grants away for free. Count every other grant as if its sender had surely heard. In
terms of -log(miss), the free grants pass on a concave function of what they get, so the device gets no more than the
sum of what each seed and each other grant would bring it alone. With nothing free, that is the covering row.

A variable is an entry of a flattened plan. Free grants are listed in order, and so by stage.
"""

import math

import numpy as np

from .network import Floats, Ints, Network, compiled

_FAINT, _FAINT_IN_TRIALS = 1e-6, 1e-3
_LOST = 1e-15
"""What rounding, here and in the check, can do to a chance at each grant or stage. Relays multiply it."""
_REMOVING, _TEMPERATURE = 0.3, 0.02


@compiled
def fill_row(network: Network, device: int, free: Ints, variables: Ints, faint: float, row: Floats) -> None:
    """These variables' coefficients, for a demand of 1. A chance below `faint` is only estimated, from above."""
    success, devices = network.success, len(network.success)
    members, places, count = np.empty(len(free) + 1, np.int64), np.empty(len(free), np.int64), 1
    members[0], growth, in_stage = device, 1.0, 0
    for at in range(len(free)):
        members[count], places[at] = free[at] % devices, 0
        while members[places[at]] != members[count]:
            places[at] += 1
        count += places[at] == count
        in_stage = in_stage + 1 if at and free[at] // devices == free[at - 1] // devices else 1
        growth *= (1 + in_stage) / in_stage
    links, miss, heard = np.empty((count, count)), np.empty(count), np.empty(count)
    for a in range(count):
        for b in range(count):
            links[a, b] = success[members[a], members[b]]
    demand, first, lost = -math.log(network.max_miss), 0, _LOST * (len(free) + len(network.costs))
    for at in range(len(variables)):
        stage, sender, strongest = variables[at] // devices, variables[at] % devices, 0.0
        while first < len(free) and free[first] < variables[at]:
            first += 1
        for a in range(count):
            chance = success[sender, members[a]] if stage else 1.0 * (sender == members[a])
            miss[a], strongest = (1.0 - chance) * (1.0 - lost), max(strongest, chance)
        strongest += lost * (strongest > 0)
        if first < len(free) and free[first] == variables[at]:
            row[at] = 0.0
        elif strongest * growth < faint:
            row[at] = min(1.0, 2 * strongest * growth / demand)
        else:
            now = stage
            for grant in range(first, len(free)):
                if free[grant] // devices > now:
                    now = free[grant] // devices
                    for a in range(count):
                        heard[a] = 1.0 - miss[a]
                for a in range(count if now > stage else 0):
                    miss[a] *= 1.0 - heard[places[grant]] * links[places[grant], a]
            row[at] = min(1.0, -math.log(max(miss[0], 1e-300)) * (1 + 1e-9) / demand)


def row_of(network: Network, device: int, free: Ints) -> Floats:
    fill_row(network, device, free, np.arange(network.costs.size), _FAINT, row := np.empty(network.costs.size))
    return row


@compiled
def weaken(network: Network, device: int, support: Ints, shares: Floats, is_free: Ints, draws: Floats) -> float:
    """Anneal the free grants among a fractional plan's `support`, to leave the device least. Returns what it gets."""
    devices, size = len(network.success), len(support)
    row, trial, free, marks = np.zeros(size), np.empty(size), np.empty(size, np.int64), is_free.copy()
    least = current = math.inf
    for step in range(len(draws)):
        flipped, total = -1, 0.0
        for _ in range(2 * (step > 0)):  # the first pass adds the weights up, and the second draws by them
            left, total = total * draws[step, 0], 0.0
            for at in range(size):
                weight = (
                    1.0 * marks[at] if draws[step, 1] < _REMOVING else row[at] * shares[at] * (support[at] >= devices)
                )
                flipped, total = at if weight > 0 and total <= left else flipped, total + weight
        if step and flipped < 0:
            continue
        count = 0
        for at in range(size):
            free[count], count = support[at], count + (marks[at] != (at == flipped))
        fill_row(network, device, free[:count], support, _FAINT_IN_TRIALS, trial)
        value = 0.0
        for at in range(size):
            value += trial[at] * shares[at]
        if value <= current - _TEMPERATURE * (1 - step / len(draws)) * math.log(1 - draws[step, 2]):
            for at in range(size):
                marks[at], row[at] = marks[at] != (at == flipped), trial[at]
                is_free[at] = marks[at] if value < least else is_free[at]
            least, current = min(least, value), value
    return least
