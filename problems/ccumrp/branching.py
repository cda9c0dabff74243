"""Probing and branching: the number of seeds, the seeds, each device's number of grants, then their stages.

Leaving stages to the end keeps the many timings of one set of grants in one node for as long as possible.
"""

from .box import HIGH, LOW, Box, balance, best_case, copy_box
from .covering import Cover
from .network import Floats, Network, compiled

NARROWED, SETTLED = -1, -2
"""In place of a row: probing has narrowed the box, or the box is down to one plan."""

_PROBING_WORK = 1_000_000_000
"""Limits the probes at one node, each of which takes about (stages × devices)² operations."""


Split = tuple[int, int, bool, int]
"""The row and column of the entry to split, whether to go up first, and the number of probes made."""


@compiled
def choose_split(
    network: Network, box: Box, miss: Floats, cover: Cover, multipliers: Floats, trial: Box, probed: Floats
) -> Split:
    """Where to split a propagated box, whose rows are in `cover`. `trial` and `probed` are work space."""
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
