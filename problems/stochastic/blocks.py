"""Integer recourse that falls into small blocks, as a list of each block's useful points.

A *tender* is what the first stage leaves for one side of a row: -T x for an upper side, and T x for a lower one. A
point's *load* on it is what the point needs of it. The point is a recourse for the plan if no load is above its tender.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from distbb.milp import NOISE, SLACK, Indices, Mask, Vector, implied_limits

from .kernels import Block, undominated
from .program import Numbers, Program

_MOST_VARIABLES, _MOST_TENDERS, _MOST_BLOCKS = 48, 8, 500
_MOST_POINTS, _MOST_IN_ALL, _MOST_NUMBERS = 10_000, 20_000_000, 20_000_000
_WIDEST_ROW = 2.0**20

Matrix = NDArray[np.float64]


class Tables(NamedTuple):
    tenders: sparse.csr_array
    """A row for each, over the first stage."""
    blocks: list[Block]
    spans: list[slice]
    """Each block's tenders."""


def tables_of(program: Program) -> Tables | None:
    """None unless the recourse is integer, has such blocks, and is linked in the same way in every scenario."""
    if not (program.integer.size and program.integer.all()) or program.count * program.scenario_size > _MOST_NUMBERS:
        return None
    (rows, columns), height, size = program.pattern, len(program.rows), program.size
    is_own, nodes = columns >= size, height + len(program.integer)
    graph = sparse.coo_array((np.ones(is_own.sum()), (rows[is_own], height + columns[is_own] - size)), (nodes, nodes))
    count, labels = connected_components(graph, directed=False)
    if count > _MOST_BLOCKS or np.bincount(labels[height:]).max() > _MOST_VARIABLES:
        return None
    if (links := program.fixed_links()) is None:
        return None
    everything = program.stacked(np.arange(program.count))
    lower, upper = (side[size:].reshape(program.count, -1) for side in implied_limits(everything, keep_all=True))
    if not (upper - lower < _MOST_POINTS).all() or (lower > upper).any():
        return None
    numbers = program.numbers(np.arange(program.count))._replace(lower=lower, upper=upper)
    least, greatest, sizes = np.full(height, np.inf), np.zeros(height), np.abs(numbers.entries)
    np.minimum.at(least, rows, sizes.min(axis=0, where=sizes > 0, initial=np.inf))
    np.maximum.at(greatest, rows, sizes.max(axis=0))
    if (greatest > _WIDEST_ROW * least).any():
        return None
    units = np.exp2(np.floor(np.log2(np.where(greatest > 0, least, 1.0))))
    numbers = numbers._replace(
        entries=numbers.entries / units[rows], row_lower=numbers.row_lower / units, row_upper=numbers.row_upper / units
    )
    return _listed(program, numbers, sparse.csr_array(sparse.diags_array(1 / units) @ links), labels.astype(np.intp))


def _listed(program: Program, numbers: Numbers, links: sparse.csr_array, labels: Indices) -> Tables | None:
    (rows, columns), height = program.pattern, len(program.rows)
    is_linked, tenders, spans, start = abs(links).sum(axis=1) > 0, [], [], 0
    blocks: list[Block] = []
    for label in range(labels.max() + 1):
        own_rows, variables = np.flatnonzero(labels[:height] == label), np.flatnonzero(labels[height:] == label)
        places = np.flatnonzero((labels[rows] == label) & (columns >= program.size))
        if program.count * len(own_rows) * len(variables) > _MOST_NUMBERS:
            return None
        matrices = np.zeros((program.count, len(own_rows), len(variables)))
        cells = np.searchsorted(own_rows, rows[places]), np.searchsorted(variables, columns[places] - program.size)
        matrices[:, cells[0], cells[1]] = numbers.entries[:, places]
        # Every side becomes an upper one.
        matrices, both = np.concatenate([matrices, -matrices], axis=1), np.tile(own_rows, 2)
        sides = np.concatenate([numbers.row_upper[:, own_rows], -numbers.row_lower[:, own_rows]], axis=1)
        is_tender = is_linked[both] & np.isfinite(sides).any(axis=0)
        limits = numbers.lower[:, variables], numbers.upper[:, variables]
        costs = numbers.costs[:, variables] * program.probabilities[:, None]
        room = _MOST_IN_ALL - sum(len(block.costs) for block in blocks)
        if (
            is_tender.sum() > _MOST_TENDERS
            or (block := _block(costs, *limits, matrices, sides, is_tender, room)) is None
        ):
            return None
        signs = np.repeat([-1.0, 1.0], len(own_rows))[is_tender]
        tenders.append(sparse.diags_array(signs, shape=(len(signs), len(signs))) @ links[both[is_tender]])
        blocks.append(block)
        spans.append(slice(start, start := start + len(signs)))
    return Tables(sparse.csr_array(sparse.vstack(tenders)), blocks, spans)


def _block(
    costs: Matrix, lower: Matrix, upper: Matrix, matrices: Matrix, sides: Matrix, is_tender: Mask, room: int
) -> Block | None:
    """Each argument has a row for each scenario. Scenarios mostly agree on all but the tenders' rows."""
    known: dict[bytes, Matrix | None] = {}
    kept_costs, kept_loads = [], []
    for scenario in range(len(costs)):
        own = lower[scenario], upper[scenario], matrices[scenario, ~is_tender], sides[scenario, ~is_tender]
        if (key := b"".join(array.tobytes() for array in own)) not in known:
            known = {key: _points(*own)}
        if (points := known[key]) is None:
            return None
        values = points @ costs[scenario]
        order = np.argsort(values)
        loads = np.ascontiguousarray(points[order] @ matrices[scenario, is_tender].T - sides[scenario, is_tender])
        kept = undominated(loads)
        kept_costs.append(values[order][kept])
        kept_loads.append(loads[kept])
        if (room := room - len(points)) < 0:
            return None
    return Block(np.cumsum([0, *map(len, kept_costs)]), np.concatenate(kept_costs), np.concatenate(kept_loads))


def _points(lower: Vector, upper: Vector, matrix: Matrix, sides: Vector) -> Matrix | None:
    """All whole points within the limits and the upper sides, or None if there are too many on the way."""
    least = np.minimum(matrix * lower, matrix * upper)
    spare = sides + 10 * SLACK + NOISE * np.abs(matrix) @ np.maximum(-lower, upper) - least.sum(axis=1)
    points, spares = np.empty((1, 0))[: int((spare >= 0).all())], spare[None][: int((spare >= 0).all())]
    for variable in range(len(lower)):
        values = np.arange(lower[variable], upper[variable] + 1)
        if len(points) * len(values) > 10 * _MOST_POINTS:
            return None
        after = spares[:, None] - (values[:, None] * matrix[:, variable] - least[:, variable])
        kept, chosen = np.nonzero((after >= 0).all(axis=2))
        points, spares = np.column_stack([points[kept], values[chosen]]), after[kept, chosen]
    return points if len(points) <= _MOST_POINTS else None
