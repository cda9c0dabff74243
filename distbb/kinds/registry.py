"""The kinds that installed packages have registered."""

from __future__ import annotations

from importlib.metadata import entry_points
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
