"""Narrows integer variables' limits by what the master's rows leave for them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..milp.tolerances import HUGE
from .model import INTEGRAL, Model
from .node import ColumnNode, Quotas, copy_ranges
from .records import Vector

_PASSES = 8


def propagate(model: Model, node: ColumnNode) -> bool:
    """False if the node has no solution. Pricing then yields no column that could never be part of one."""
    model = model.with_rows(node._rows)
    for _ in range(_PASSES):
        if not _drop_unusable_regions(node):
            return False
        if not _narrow(model, node):
            return True
    return _drop_unusable_regions(node)


def _drop_unusable_regions(node: ColumnNode) -> bool:
    """Drop the regions that no copy can use. False if the node then has no solution."""
    dead = {position for position, region in enumerate(node.regions) if (region.lower > region.upper).any()}
    shared = [(members, high) for members, (_, high) in node._quotas.items() if len(members) > 1]
    for members, (low, high) in node._quotas.items():
        if high <= 0:
            dead |= members
        for outer, most in shared:
            if low >= most and members < outer:
                dead |= outer - members
    if dead:
        alive = [position for position in range(len(node.regions)) if position not in dead]
        moved = {old: new for new, old in enumerate(alive)}
        quotas: Quotas = {}
        for members, (low, high) in node._quotas.items():
            left = frozenset(moved[position] for position in members - dead)
            before = quotas.get(left, (low, high))
            quotas[left] = max(low, before[0]), min(high, before[1])
        node.regions, node._quotas = [node.regions[position] for position in alive], quotas
    unmet = node._quotas.pop(frozenset(), (0, 0))[0] > 0
    crossed = any(low > high for low, high in node._quotas.values())
    return not (unmet or crossed or (node.variables.lower > node.variables.upper).any())


def _narrow(model: Model, node: ColumnNode) -> bool:
    regions = [*node.regions, node.variables]
    parts = [model.parts[region.block] for region in regions]
    least, most = (np.append(counts, 1.0) for counts in copy_ranges(node))
    starts = np.cumsum([0, *(part.size for part in parts)])
    owner = np.repeat(np.arange(len(parts)), [part.usage.nnz for part in parts])
    row = np.concatenate([part.usage.row for part in parts])
    variable = np.concatenate([part.usage.col for part in parts]) + starts[owner]
    usage = np.concatenate([part.usage.data for part in parts])
    lower, upper = (np.concatenate([getattr(region, side) for region in regions]) for side in ("lower", "upper"))
    integer = np.concatenate([part.integer for part in parts])[variable]
    pairs, pair = np.unique(owner * max(model.rows, 1) + row, return_inverse=True)
    pair_owner, pair_row = np.divmod(pairs, max(model.rows, 1))

    new_lower, new_upper = lower.copy(), upper.copy()
    for weight, side in ((usage, model.upper), (-usage, -model.lower)):  # each row as "at most"
        lightest = np.where(weight > 0, lower[variable], upper[variable])
        one_copy = np.bincount(pair, weight * lightest, len(pairs))
        all_copies = one_copy * np.where(one_copy > 0, least[pair_owner], most[pair_owner])
        # A copy in a region that could have stayed empty adds its own load to the row's least.
        extra = np.where((one_copy > 0) & (least[pair_owner] == 0), one_copy, 0.0)
        load = _total(pair_row, all_copies, model.rows)[pair_row] + extra
        magnitude = _total(pair_row, np.abs(all_copies), model.rows)[pair_row] + extra
        slack = (side[pair_row] - load + INTEGRAL + 1e-12 * magnitude)[pair]
        limiting = integer & np.isfinite(slack)
        room = np.floor(slack[limiting] / np.abs(weight[limiting]) + INTEGRAL)
        rising, at, start = weight[limiting] > 0, variable[limiting], lightest[limiting]
        np.minimum.at(new_upper, at[rising], (start + room)[rising])
        np.maximum.at(new_lower, at[~rising], (start - room)[~rising])

    # A huge limit is worse than none: a pricer would return it as a point, where it now returns a ray.
    new_lower, new_upper = np.where(new_lower < -HUGE, lower, new_lower), np.where(new_upper > HUGE, upper, new_upper)
    if (new_lower == lower).all() and (new_upper == upper).all():
        return False
    for region, start, end in zip(regions, starts, starts[1:], strict=False):
        region.lower, region.upper = new_lower[start:end], new_upper[start:end]
    return True


def _total(rows: NDArray[Any], values: NDArray[Any], size: int) -> Vector:
    return np.bincount(rows, values, size).astype(np.float64)
