"""Where a problem came from, so that a run directory can hold its data in place of its code."""

from __future__ import annotations

import weakref
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ..files.inputs import Inputs
from ..problem import Problem

if TYPE_CHECKING:
    from .case import Case


@dataclass(frozen=True)
class Origin:
    name: str
    path: Path | None = None
    """The instance file or the script."""
    case: Case | None = None
    inputs: Inputs = field(default_factory=dict)
    """The files that were read to make it."""


# Kept beside the problems, by identity: on them it would be pickled to every worker.
_origins: dict[int, Origin] = {}


def remember(problem: Problem, origin: Origin) -> Problem:
    _origins[id(problem)] = origin
    weakref.finalize(problem, _origins.pop, id(problem), None)
    return problem


def origin_of(problem: Problem) -> Origin:
    return _origins.get(id(problem)) or Origin(type(problem).__name__)
