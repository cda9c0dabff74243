"""The kinds that installed packages have registered."""

from __future__ import annotations

import functools
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING

from ..errors import InputError, suggest

if TYPE_CHECKING:
    from .kind import Kind

_GROUP = "distbb.kinds"


def kind_names() -> list[str]:
    return sorted(entry_points(group=_GROUP).names)


def find_kind(name: object, source: str) -> Kind:
    """The kind called `name`; `source` is where the user gave that name."""
    for entry in entry_points(group=_GROUP):
        if entry.name == name:
            kind: Kind = entry.load()
            return kind
    raise InputError(f"{source}: unknown kind '{name}'; {suggest(str(name), kind_names())}")


def all_kinds() -> list[Kind]:
    return [find_kind(name, _GROUP) for name in kind_names()]


def kinds_named_in(pickled: bytes) -> list[Kind]:
    """The kinds whose package a pickle names. Loading it to find out could itself set off the compiler."""
    return [entry.load() for entry, package in _packages() if f"{package}.".encode() in pickled]


def kinds_defining(problem: object) -> list[Kind]:
    """The kinds whose package defines the problem's class, or one of its bases."""
    homes = {str(base.__module__).rpartition(".")[0] for base in type(problem).__mro__}
    return [entry.load() for entry, package in _packages() if package in homes]


@functools.cache
def _packages() -> list[tuple[EntryPoint, str]]:
    return [(entry, package) for entry in entry_points(group=_GROUP) if (package := entry.module.rpartition(".")[0])]
