"""A compiled depth-first search below one node, with probing. It can stop at any time and hand back what is left."""

import math
from collections.abc import Iterator

import numpy as np

from .box import HIGH, LOW, TOTAL, Box, balance, best_case, copy_box, propagate, whole_box
from .covering import Cover, ascend, build_cover, fix_by_reduced_cost
from .network import Floats, Network, Plan, compiled

_DEPTH = 200
_ASCENT_STEPS = 15
_NODE_WORK = 8
"""What bounding a node costs, counted in probes."""
_SLICE_WORK = 80_000_000
_PROBING_WORK = 1_000_000_000
"""Limits the probes at one node, each of which takes about (stages × devices)² operations."""

NARROWED, SETTLED = -1, -2
"""In place of a row: probing has narrowed the box, or the box is down to one plan."""

Split = tuple[int, int, bool, int]
"""The row and column of the entry to split, whether to go up first, and the number of probes made."""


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
        """Whether there is an open box, and a free level to split it into."""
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


@compiled
def choose_split(
    network: Network, box: Box, miss: Floats, cover: Cover, multipliers: Floats, trial: Box, probed: Floats
) -> Split:
    """Where to split a propagated box, whose rows are in `cover`. `trial` and `probed` are scratch space.

    The order is the number of seeds, the seeds, each device's number of grants, and then their stages. Leaving stages
    to the end keeps the many timings of one set of grants in one node for as long as possible.
    """
    stages, devices = miss.shape
    if box[LOW, 0, devices] < box[HIGH, 0, devices]:
        return 0, devices, False, 0
    seed = _most_useful_seed(network.success, box, cover.demand, multipliers)
    if seed >= 0:
        return 0, seed, True, 0
    limit = max(2, _PROBING_WORK // (stages * devices) ** 2)
    row, column, up_first, probes = _probe_stages(network, box, miss, trial, probed, limit)
    if row == NARROWED:
        return row, column, up_first, probes
    count_row, device, _, count_probes = _probe_counts(network, box, miss, trial, probed, limit)
    probes += count_probes
    if count_row != SETTLED:
        return count_row, device, True, probes
    if row == SETTLED:
        # Only the seeds' grants are left, and they do best early.
        for stage in range(1, stages):
            for j in range(devices):
                if box[LOW, stage, j] < box[HIGH, stage, j]:
                    return stage, j, True, probes
    return row, column, up_first, probes


@compiled
def _most_useful_seed(success: Floats, box: Box, demand: Floats, multipliers: Floats) -> int:
    """The undecided device whose surroundings are dearest to cover, or -1."""
    best, best_score = -1, -1.0
    for j in range(len(success)):
        if box[LOW, 0, j] < box[HIGH, 0, j]:
            score = multipliers[j] * demand[j]
            for i in range(len(success)):
                score += success[j, i] * multipliers[i] * demand[i]
            if score > best_score:
                best, best_score = j, score
    return best


@compiled
def _damage(miss: Floats, probed: Floats) -> float:
    """How much worse a probe has made the last two stages' best case."""
    total = 0.0
    for stage in range(len(miss) - 2, len(miss)):
        for i in range(miss.shape[1]):
            total += probed[stage, i] - miss[stage, i]
    return max(total, 0.0)


@compiled
def _probe_stages(network: Network, box: Box, miss: Floats, trial: Box, probed: Floats, limit: int) -> Split:
    """Try each stage, on and off, of each relay that must have a grant. Fix what fails.

    If nothing fails, propose the entry whose better side does the most damage.
    """
    stages, devices = miss.shape
    row, column, up_first, best_score, probes = SETTLED, 0, True, -1.0, 0
    for j in range(devices):
        if box[LOW, 0, j] or not box[LOW, stages, j]:
            continue
        for stage in range(1, stages):
            if box[LOW, stage, j] == box[HIGH, stage, j] or probes >= limit:
                continue
            damage_off = damage_on = 0.0
            for value in range(2):
                probes += 1
                copy_box(box, trial)
                trial[LOW, stage, j] = trial[HIGH, stage, j] = value
                if not balance(trial) or best_case(network.success, trial, probed) > network.max_miss:
                    box[LOW, stage, j] = box[HIGH, stage, j] = 1 - value
                    if not balance(box):
                        return NARROWED, 0, True, probes
                    row = NARROWED
                    break
                damage_off, damage_on = damage_on, _damage(miss, probed)
            if row != NARROWED and min(damage_off, damage_on) > best_score:
                row, column, up_first = stage, j, damage_on < damage_off
                best_score = min(damage_off, damage_on)
    return row, column, up_first, probes


@compiled
def _probe_counts(network: Network, box: Box, miss: Floats, trial: Box, probed: Floats, limit: int) -> Split:
    """Try each device with no more grants than it must have. Where that fails, it needs one more.

    If nothing fails, propose the device whose further grants are missed most.
    """
    stages, devices = miss.shape
    row, column, best_score, probes = SETTLED, 0, -1.0, 0
    copy_box(box, trial)
    for j in range(devices):
        if box[LOW, stages, j] == box[HIGH, stages, j] or probes >= limit:
            continue
        probes += 1
        trial[HIGH, stages, j] = box[LOW, stages, j]
        if best_case(network.success, trial, probed) > network.max_miss:
            box[LOW, stages, j] += 1
            row = NARROWED
        elif row != NARROWED and _damage(miss, probed) > best_score:
            row, column, best_score = stages, j, _damage(miss, probed)
        trial[HIGH, stages, j] = box[HIGH, stages, j]
    return row, column, True, probes
