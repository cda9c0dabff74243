"""Parts of a model that are given by limits on its variables, and their form in a node's state."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .arrays import Milp

Path = tuple[Any, int, float] | None
"""The limits so far, a side, and its new limit. Side 2j is variable j's lower limit, and 2j + 1 its upper one."""

PackedBoxes = tuple[bytes, bytes, bytes, bytes, bytes]
_TYPES = "<i4", "<i4", "<f8", "<i4", "<f8"


class Box(NamedTuple):
    bound: float
    path: Path

    @classmethod
    def between(cls, bound: float, whole: Milp, part: Milp) -> "Box":
        """The limits in which `part` differs from `whole`."""
        path: Path = None
        for side, (before, after) in enumerate([(whole.lower, part.lower), (whole.upper, part.upper)]):
            for variable in np.flatnonzero(before != after).tolist():
                path = path, 2 * variable + side, float(after[variable])
        return cls(bound, path)

    def limits(self) -> Iterator[tuple[int, float]]:
        """Each side with its limit, the latest first."""
        path = self.path
        while path is not None:
            path, side, limit = path
            yield side, limit

    def of(self, whole: Milp) -> Milp:
        """Limits on variables that the model does not have are left out, which only makes the box larger."""
        lower, upper = whole.lower.copy(), whole.upper.copy()
        for side, limit in self.limits():
            if (variable := side // 2) < len(lower) and side % 2:
                upper[variable] = min(upper[variable], limit)
            elif variable < len(lower):
                lower[variable] = max(lower[variable], limit)
        return replace(whole, lower=lower, upper=upper)


def pack_boxes(boxes: Sequence[Box]) -> PackedBoxes:
    """A step that several paths have in common is written once, so a box takes about 40 bytes at any depth."""
    numbers: dict[int, int] = {id(None): -1}
    parents: list[int] = []
    sides: list[int] = []
    limits: list[float] = []
    for _, path in boxes:
        new = []
        while id(path) not in numbers:
            assert path is not None
            new.append(path)
            path = path[0]
        for step in reversed(new):
            numbers[id(step)] = len(parents)
            parents.append(numbers[id(step[0])])
            sides.append(step[1])
            limits.append(step[2])
    columns = parents, sides, limits, [numbers[id(box.path)] for box in boxes], [box.bound for box in boxes]
    return tuple(np.array(column, kind).tobytes() for column, kind in zip(columns, _TYPES, strict=True))  # type: ignore[return-value]


def unpack_boxes(packed: PackedBoxes) -> list[Box]:
    *steps, ends, bounds = (np.frombuffer(data, kind).tolist() for data, kind in zip(packed, _TYPES, strict=True))
    paths: list[Path] = [None] * (len(steps[0]) + 1)  # the last stays, for the number -1
    for number, (parent, side, limit) in enumerate(zip(*steps, strict=True)):
        paths[number] = paths[parent], side, limit
    return [Box(bound, paths[end]) for bound, end in zip(bounds, ends, strict=True)]
