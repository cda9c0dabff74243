"""A compiled depth-first search below one node, which can stop at any time and hand back what is left."""

import math
from collections.abc import Iterator

import numpy as np

from .box import HIGH, LOW, TOTAL, Box, copy_box, propagate, whole_box
from .branching import NARROWED, SETTLED, choose_split
from .covering import Cover, ascend, build_cover, fix_by_reduced_cost
from .network import Floats, Network, Plan, compiled

_DEPTH = 200
_ASCENT_STEPS = 15
_NODE_WORK = 8
"""What bounding a node costs, counted in probes."""
_SLICE_WORK = 80_000_000


class Dive:
    """A stack of open boxes, each with its multipliers and its proven bound."""

    def __init__(self, network: Network, cover: Cover) -> None:
        self._network, self._cover = network, cover
        shape = whole_box(network).shape
        self._boxes = np.zeros((_DEPTH, *shape), dtype=np.int16)
        self._multipliers = np.zeros((_DEPTH, shape[2]))
        self._bounds = np.zeros(_DEPTH)
        self._size = 0
        self._slice = max(1, _SLICE_WORK // (network.costs.size + 50) ** 2)
        self.slices = 0.0
        """The work since `start`. A whole slice takes some milliseconds."""
        self.nodes = 0

    def start(self, box: Box, multipliers: Floats, bound: float) -> None:
        """Make `box` the only open one."""
        self._boxes[0], self._multipliers[0], self._bounds[0] = box, multipliers, bound
        self._size, self.slices, self.nodes = 1, 0.0, 0

    @property
    def can_advance(self) -> bool:
        """Whether there is an open box, and room to split it."""
        return 0 < self._size < _DEPTH

    def advance(self, cutoff: float) -> Plan | None:
        """Search for one slice, or until a box is down to one plan, which is returned and closed."""
        stack = self._boxes, self._multipliers, self._bounds
        self._size, nodes, work, found = _search(self._network, self._cover, *stack, self._size, cutoff, self._slice)
        self.slices += work / self._slice
        self.nodes += nodes
        return self._boxes[self._size, LOW, :TOTAL, :TOTAL].copy() if found else None

    def open_boxes(self) -> Iterator[tuple[Box, Floats, float]]:
        """What is left, the deepest first, as views that last until the next `start`."""
        for level in reversed(range(self._size)):
            yield self._boxes[level], self._multipliers[level], float(self._bounds[level])


@compiled
def attainable_cutoff(box: Box, grant_step: float, cutoff: float) -> float:
    """Given the number of seeds, costs come in steps: a bound past the last one below `cutoff` prunes."""
    seeds = box[LOW, 0, TOTAL]
    if grant_step < 1e-6 or seeds < box[HIGH, 0, TOTAL] or cutoff - seeds > 1e6 * grant_step:
        return cutoff
    steps = math.ceil((cutoff * (1 - 1e-13) - seeds) / grant_step) - 1
    return min(cutoff, seeds + (steps + 1e-5) * grant_step)


@compiled
def _search(
    network: Network,
    cover: Cover,
    boxes: Box,
    multipliers: Floats,
    bounds: Floats,
    size: int,
    cutoff: float,
    budget: int,
) -> tuple[int, int, int, bool]:
    """Return the stack's new size, the nodes, the work, and whether the box just above the stack is one plan."""
    miss, probed = np.empty(network.costs.shape), np.empty(network.costs.shape)
    ascent = np.empty((2, multipliers.shape[1]))
    trial = np.empty(boxes.shape[1:], dtype=np.int16)
    nodes = work = 0
    while 0 < size < len(boxes) and work < budget:
        nodes, work = nodes + 1, work + _NODE_WORK
        top = size - 1
        box, point = boxes[top], multipliers[top]
        if bounds[top] >= cutoff or not propagate(network, box, miss):
            size -= 1
            continue
        goal = attainable_cutoff(box, network.grant_step, cutoff)
        build_cover(network, box, miss, cover)
        bound = ascend(box, cover, point, goal, _ASCENT_STEPS, ascent)
        bounds[top] = max(bounds[top], bound)
        if bounds[top] >= goal:
            size -= 1
            continue
        if fix_by_reduced_cost(box, cover, goal - bound):
            continue
        row, column, up_first, probes = choose_split(network, box, miss, cover, point, trial, probed)
        work += probes
        if row == SETTLED:
            return top, nodes, work, True
        if row == NARROWED:
            continue
        copy_box(box, boxes[size])
        for index in range(len(point)):
            multipliers[size, index] = point[index]
        bounds[size] = bounds[top]
        up, down = (size, top) if up_first else (top, size)
        boxes[down, HIGH, row, column] = box[LOW, row, column]
        boxes[up, LOW, row, column] += 1
        size += 1
    return size, nodes, work, False
