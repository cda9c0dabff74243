"""OR-Library's format: m, n, an m × n table of costs, one of uses, and m capacities, in any white space.

A file holds one such instance, or a count and then that many.
"""

import re
from itertools import islice
from pathlib import Path
from typing import Any

import distbb

from .instance import MAX_CAPACITY, MAX_COST, MAX_USE, Instance, size_error

_MAX_CHARACTERS = 1 << 26
_WHOLE = re.compile(r"[+-]?[0-9]{1,30}(\.0*)?")


def read(path: Path, index: int) -> dict[str, Any]:
    """The fields of the file's instance number `index`, counting from 1."""
    file = _Numbers(path)
    starts = _instance_starts(file)
    if index > len(starts):
        raise distbb.InputError(f"{path}: index: is {index}, but the file holds {len(starts)} instance(s)")
    start = starts[index - 1]
    agents, jobs = file.values[start : start + 2]
    costs = start + 2
    uses = costs + agents * jobs
    rows = range(agents)
    return {
        "cost": [file.row(f"cost[{i}]", costs + i * jobs, jobs, -MAX_COST, MAX_COST) for i in rows],
        "use": [file.row(f"use[{i}]", uses + i * jobs, jobs, 0, MAX_USE) for i in rows],
        "capacity": file.row("capacity", uses + agents * jobs, agents, 0, MAX_CAPACITY),
    }


def write(instance: Instance) -> str:
    """The text of a file with this one instance."""
    rows = [[len(instance.cost), len(instance.cost[0])], *instance.cost, *instance.use, instance.capacity]
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


class _Numbers:
    """A file's numbers, and errors that name the line of one."""

    def __init__(self, path: Path) -> None:
        self._path, self._text = path, distbb.read_text(path)
        if len(self._text) > _MAX_CHARACTERS:
            raise distbb.InputError(f"{path}: the file is larger than the limit of {_MAX_CHARACTERS >> 20} MiB")
        self.values: list[int] = []
        for match in re.finditer(r"\S+", self._text):
            if not _WHOLE.fullmatch(word := match[0]):
                raise self.error(len(self.values), f"expected a whole number, but found {word[:40]!r}")
            self.values.append(int(word.partition(".")[0]))
            if len(self.values) == 3 and size_error(*self.values[:2]) and size_error(*self.values[1:]):
                break  # with or without a count of instances, the file is refused for its dimensions

    def row(self, name: str, start: int, length: int, least: int, most: int) -> list[int]:
        row = self.values[start : start + length]
        for entry, value in enumerate(row):
            if not least <= value <= most:
                cause = f"{name}[{entry}]: should be from {least} to {most}, but is {value}"
                raise self.error(start + entry, cause)
        return row

    def error(self, position: int, cause: str) -> distbb.InputError:
        word = next(islice(re.finditer(r"\S+", self._text), position, None))
        line = self._text.count("\n", 0, word.start()) + 1
        return distbb.InputError(f"{self._path}: line {line}: {cause}")

    def first_is_alone(self) -> bool:
        return re.match(r"\s*\S+[^\S\n]*\n\s*\S+[^\S\n]+\S", self._text) is not None


def _instance_starts(file: _Numbers) -> list[int]:
    """Where each instance starts. The count of numbers tells whether the file opens with a count."""
    # The layout only breaks ties, and chooses which failure to report.
    layouts = (True, False) if file.first_is_alone() else (False, True)
    failures = []
    for counted in layouts:
        try:
            return _walk(file, counted)
        except distbb.InputError as failure:
            failures.append(failure)
    raise failures[0]


def _walk(file: _Numbers, counted: bool) -> list[int]:
    values, last = file.values, len(file.values) - 1
    count, position = (values[0], 1) if counted else (1, 0)
    if count < 1:
        raise file.error(0, f"the count of instances should be at least 1, but is {count}")
    starts = []
    for number in range(1, count + 1):
        place = f"instance {number} of {count}: " if counted else ""
        if position + 1 > last:
            raise file.error(last, f"{place}the file ends before the numbers of agents and jobs")
        agents, jobs = values[position : position + 2]
        if cause := size_error(agents, jobs):
            raise file.error(position, place + cause)
        starts.append(position)
        position += 2
        for name, length in (("cost", agents * jobs), ("use", agents * jobs), ("capacity", agents)):
            if position + length > len(values):
                found = f"the file ends after {len(values) - position} of {length} numbers"
                raise file.error(last, f"{place}{name}: {found}, for {agents} agents and {jobs} jobs")
            position += length
    if position <= last:
        cause = f"{len(values) - position} number(s) follow the capacities of {agents} agents with {jobs} jobs"
        raise file.error(position, cause)
    return starts
