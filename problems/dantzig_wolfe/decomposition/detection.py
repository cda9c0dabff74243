"""Finds a model's blocks: some classes of rows form the master, and the other rows fall apart."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from distbb.milp import Indices, Milp, as_milp

from .classes import linking_candidates, row_classes
from .layouts import MASTER, Layout, Layouts, contracted

_USEFUL = 0.15
_BEAM, _LARGE = 2, 500_000
_TRIED_WITH_A_MASTER = 2


def mark_detected(fields: dict[str, Any]) -> str:
    """Give the rows their blocks, and say what was found."""
    variables, rows = fields["variables"], fields["rows"]
    milp = as_milp(variables, rows)
    best = max(_layouts(milp, fields), key=lambda layout: layout.score, default=None) if rows else None
    if best is None or best.score < _USEFUL:
        return "found no useful block structure, so SCIP solves the whole model."
    numbers: dict[int, int] = {}
    for row, label in zip(rows, best.blocks.tolist(), strict=True):
        row["block"] = None if label == MASTER else numbers.setdefault(label, len(numbers))
    return _in_words(milp, best.blocks)


def _layouts(milp: Milp, fields: dict[str, Any]) -> Iterator[Layout]:
    ways = row_classes(milp, [row["name"] for row in fields["rows"]])
    layouts, everything = Layouts(milp), np.ones(len(milp.row_lower), bool)
    if (apart := layouts.of(everything)) is not None:
        yield apart
    for classes in ways:
        yield from _grown(layouts, classes, _BEAM if milp.matrix.nnz < _LARGE else 1)
    for tried, linking in enumerate(linking_candidates(milp, [variable["name"] for variable in fields["variables"]])):
        layouts = Layouts(milp, linking)
        if (apart := layouts.of(everything)) is not None:
            yield apart
        elif tried < _TRIED_WITH_A_MASTER:
            yield from _shortest_first(layouts, ways[2])


def _grown(layouts: Layouts, classes: Indices, width: int) -> Iterator[Layout]:
    """A beam search that moves one class after another from the master to the blocks."""
    every = np.arange(classes.max() + 1)
    beam: list[tuple[frozenset[int], list[int]]] = [(frozenset(), np.unique(classes).tolist())]
    while beam:
        grown: dict[frozenset[int], tuple[float, list[int]]] = {}
        for taken, free in beam:
            start = contracted(layouts.apart, np.isin(every, [*taken])[classes])
            found = {each: layouts.of(np.isin(every, [*taken, each])[classes], start) for each in free}
            viable = {each: layout for each, layout in found.items() if layout is not None}
            for each, layout in viable.items():
                yield layout
                grown[taken | {each}] = layout.score + layout.best_case / 4, [c for c in viable if c != each]
        beam = [(taken, grown[taken][1]) for taken in sorted(grown, key=lambda taken: -grown[taken][0])[:width]]


def _shortest_first(layouts: Layouts, lengths: Indices) -> Iterator[Layout]:
    """The longest rows that the blocks can take."""
    for longest in range(int(lengths.max()))[::-1][:4]:
        if (layout := layouts.of(lengths <= longest)) is not None:
            yield layout
            return


def _in_words(milp: Milp, blocks: Indices) -> str:
    sizes = np.unique(blocks[blocks != MASTER], return_counts=True)[1]
    holders = blocks[milp.entry_rows]
    least, most = np.full(len(milp.costs), np.inf), np.full(len(milp.costs), float(MASTER))
    np.minimum.at(least, milp.matrix.indices, np.where(holders == MASTER, np.inf, holders))
    np.maximum.at(most, milp.matrix.indices, holders.astype(np.float64))
    rows = _counted(sizes.max(), "row") if sizes.min() == sizes.max() else f"{sizes.min():,} to {sizes.max():,} rows"
    links = {"master row": (blocks == MASTER).sum(), "shared variable": (least < most).sum()}
    linked = " and ".join(_counted(count, noun) for noun, count in links.items() if count) or "nothing"
    return f"found {len(sizes):,} blocks of {rows}, linked by {linked}."


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * int(count != 1)}"
