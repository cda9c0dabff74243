"""A node's fixings, and what follows from them.

A *box* is a pair of tables, `box[LOW]` and `box[HIGH]`, that bound a plan and its margins. The last column
bounds each stage's total (in row 0, the number of seeds), and the last row each device's number of grants.

A grant to a device that cannot have heard anything costs at least 0 and changes nothing, so some optimal plan
has no such *silent* grant. Boxes and bounds speak only of plans without one.
"""

import numpy as np
from numpy.typing import NDArray

from .network import Floats, Network, compiled

Box = NDArray[np.int16]
LOW, HIGH = 0, 1
TOTAL = -1
"""The index of the margins."""


def whole_box(network: Network) -> Box:
    """The box of all plans."""
    stages, devices = network.costs.shape
    box = np.zeros((2, stages + 1, devices + 1), dtype=np.int16)
    box[HIGH, :TOTAL, :TOTAL] = 1
    box[HIGH, TOTAL, :TOTAL] = stages - 1
    box[HIGH, 1:TOTAL, TOTAL] = network.max_grants
    box[:, 0, TOTAL] = network.max_miss < 1, devices
    return box


@compiled
def copy_box(source: Box, target: Box) -> None:
    """`target[:] = source`, which numba is slow to compile and to run."""
    for side in range(2):
        for row in range(source.shape[1]):
            for column in range(source.shape[2]):
                target[side, row, column] = source[side, row, column]


@compiled
def balance(box: Box) -> bool:
    """Make the entries and the margins agree. False if they cannot."""
    stages, devices = box.shape[1] - 1, box.shape[2] - 1
    changed = True
    while changed:
        changed = False
        for stage in range(stages):
            least = most = 0
            for j in range(devices):
                least += box[LOW, stage, j]
                most += box[HIGH, stage, j]
            low = box[LOW, stage, devices] = max(box[LOW, stage, devices], least)
            high = box[HIGH, stage, devices] = min(box[HIGH, stage, devices], most)
            if low > high:
                return False
            if least < most and (least == high or most == low):
                changed = True
                side = LOW if least == high else HIGH
                for j in range(devices):
                    box[1 - side, stage, j] = box[side, stage, j]
        total_grants = 0
        for j in range(devices):
            least = most = 0
            for stage in range(1, stages):
                least += box[LOW, stage, j]
                most += box[HIGH, stage, j]
            low = box[LOW, stages, j] = max(box[LOW, stages, j], least)
            high = box[HIGH, stages, j] = min(box[HIGH, stages, j], most)
            if low > high:
                return False
            total_grants += low
            if least < most and (least == high or most == low):
                changed = True
                side = LOW if least == high else HIGH
                for stage in range(1, stages):
                    box[1 - side, stage, j] = box[side, stage, j]
        for stage in range(1, stages):
            total_grants -= box[HIGH, stage, devices]
        if total_grants > 0:
            return False
    return True


@compiled
def best_case(success: Floats, box: Box, miss: Floats) -> float:
    """Fill `miss` with lower bounds on the chance not to have heard, by stage; return the worst final one.

    Probabilities only grow, so by any stage a device has done most if it spent all the grants that it has
    to spare as late as it could. Each stage may assume a different timing, which only helps.
    """
    stages, devices = miss.shape
    for i in range(devices):
        miss[0, i] = 1.0 - box[HIGH, 0, i]
    for stage in range(1, stages):
        for i in range(devices):
            miss[stage, i] = miss[0, i]
        for sender in range(devices):
            spare = box[HIGH, stages, sender] + 0
            if spare == 0 or miss[stage - 1, sender] == 1.0:
                continue
            for turn in range(1, stages):
                spare -= box[LOW, turn, sender]
            for turn in range(stage, 0, -1):
                if not box[LOW, turn, sender]:
                    if spare <= 0 or not box[HIGH, turn, sender]:
                        continue
                    spare -= 1
                heard = 1.0 - miss[turn - 1, sender]
                for i in range(devices):
                    miss[stage, i] *= 1.0 - heard * success[sender, i]
    worst = 0.0
    for i in range(devices):
        worst = max(worst, miss[stages - 1, i])
    return worst


@compiled
def propagate(network: Network, box: Box, miss: Floats) -> bool:
    """Tighten `box` in place and leave its best case in `miss`. False if it holds no feasible plan."""
    stages, devices = miss.shape
    changed = True
    while changed:
        changed = False
        if not balance(box) or best_case(network.success, box, miss) > network.max_miss:
            return False
        for stage in range(1, stages):
            for j in range(devices):
                if box[HIGH, stage, j] and miss[stage - 1, j] == 1.0:
                    if box[LOW, stage, j]:
                        return False
                    box[HIGH, stage, j] = 0
                    changed = True
        for j in range(devices if stages > 1 else 0):
            if box[LOW, 1, j] > box[LOW, 0, j]:
                box[LOW, 0, j] = 1
                changed = True
    return True
