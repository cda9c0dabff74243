"""A batch's runs: each file under each choice of the varied keys."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import InputError, suggest
from ..kinds.registry import all_kinds, find_kind
from ..kinds.script import split_script
from ..runtime.options import Limits, require_number
from ..search.pruning import DEFAULT_GAP
from .files import Input

OF_THE_SEARCH = "seed", "workers"


@dataclass(frozen=True, kw_only=True)
class Common(Limits):
    """What all runs have, unless it is varied."""

    kind: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    workers: int = 0
    gap: float = DEFAULT_GAP
    seed: int = 0


class Run(NamedTuple):
    number: int
    input: Input
    varied: dict[str, Any]
    key: str
    """The same in a later call, as long as the files are."""


class Plan:
    def __init__(self, inputs: Sequence[Input], common: Common, vary: dict[str, list[Any]]) -> None:
        self.common, self.vary, self._inputs = common, vary, inputs
        self._digests = [each.digest() for each in inputs]
        for key in OF_THE_SEARCH:
            for value in vary.get(key, ()):
                require_number(f"--vary {key}", "null" if value is None else value, whole=True)
        if both := [key for key in vary if key in common.settings]:
            raise InputError(f"--vary {both[0]}: is also given with --set")
        if not any(split_script(each.name) for each in inputs):
            self._require_known_keys()

    def __len__(self) -> int:
        return len(self._inputs) * math.prod(map(len, self.vary.values()))

    def __iter__(self) -> Iterator[Run]:
        numbers = itertools.count(1)
        for each, digest in zip(self._inputs, self._digests, strict=True):
            for values in itertools.product(*self.vary.values()):
                varied = dict(zip(self.vary, values, strict=True))
                key = hashlib.sha256(json.dumps([digest, varied], sort_keys=True).encode()).hexdigest()[:16]
                yield Run(next(numbers), each, varied, key)

    def workers(self, run: Run) -> int:
        return int(run.varied.get("workers", self.common.workers))

    def _require_known_keys(self) -> None:
        """A slip here would otherwise fail every run in turn."""
        kinds = [find_kind(self.common.kind, "--kind")] if self.common.kind else all_kinds()
        known = {name for kind in kinds for name in (*kind.options_type.model_fields, *kind.instance_type.model_fields)}
        for flag, keys, more in ("--set", self.common.settings, ()), ("--vary", self.vary, OF_THE_SEARCH):
            for key in keys:
                if key.partition(".")[0] not in (names := {*known, *more}):
                    raise InputError(f"{flag} {key}: there is no such option or field; {suggest(key, names)}")
