"""Checkpoints: Arrow files with a row per pack, the search state in the metadata, and a checksum in the name."""

import base64
import json
import logging
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from ..errors import InputError, SearchError
from ..files.writing import open_atomically
from ..search.codec import is_plain
from ..search.coordinator import SearchState
from ..search.messages import Counts, Incumbent
from ..search.nodes import PackedNodes, Spilled
from ..search.tree import ClosedNodes
from ..search.unresolved import UnresolvedNodes
from .checksummed import Damaged
from .spill import SpillStore

log = logging.getLogger("distbb")

_NAME = re.compile(r"checkpoint-(\d+)-([0-9a-f]{8})\.arrow")
_BATCH_BYTES = 1 << 20
_SCHEMA = pa.schema(
    [
        ("priority", pa.float64()),
        ("tie", pa.int64()),
        ("bound", pa.float64()),
        ("size", pa.int64()),
        ("data", pa.large_binary()),
        ("spilled", pa.list_(pa.int64())),
        ("racer", pa.int64()),
    ]
)


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    state: SearchState
    gap: float
    """The gap in force when it was written."""
    segments: set[int]
    old_rounding: bool = False
    """Whether its pruned bound needs `Pruning.round_old_bound`."""


class Checkpoints:
    """Keeps the newest checkpoint and the good one before it."""

    def __init__(self, folder: Path, spill: SpillStore) -> None:
        self._folder = folder
        self._spill = spill
        self._latest: Checkpoint | None = None

    def save(self, state: SearchState, packs: Sequence[PackedNodes], gap: float) -> None:
        """Raises `OSError` with the earlier checkpoints untouched if the disk refuses."""
        segments = {packed.data.segment for packed in packs if isinstance(packed.data, Spilled)}
        self._spill.flush(segments)
        older = self._files()
        number = 1 + max((number for number, _ in older), default=0)
        with open_atomically(unnamed := self._folder / ".checkpoint.tmp") as file:  # its name needs its checksum
            _write(file, state, packs, gap)
        path = unnamed.replace(self._folder / f"checkpoint-{number:06}-{_checksum(unnamed)}.arrow")
        _flush_folder(self._folder)
        previous, self._latest = self._latest, Checkpoint(path, state, gap, segments)
        for _, stale in older:
            if previous is None or stale != previous.path:
                stale.unlink()
        self._spill.pin(segments | (previous.segments if previous else set()))

    def load(self, plain_only: bool) -> Checkpoint:
        """The newest checkpoint that is whole."""
        faults = []
        for _, path in sorted(self._files(), reverse=True):
            try:
                self._latest = self._verify(path, plain_only)
            except Damaged as damage:
                faults.append(str(damage))
                continue
            for fault in faults:
                log.warning("%s. Falling back to the previous checkpoint, %s.", fault, path.name)
            self._spill.pinned = self._latest.segments
            return self._latest
        raise InputError("; ".join(faults) or f"{self._folder}: there is no checkpoint")

    def packs(self, checkpoint: Checkpoint) -> Iterator[PackedNodes]:
        """One at a time, so that a pool with a lower memory limit can spill as it fills."""
        for packed in _read(checkpoint.path):
            if isinstance(packed.data, Spilled):
                self._spill.adopt(packed.data)
            yield packed

    def _verify(self, path: Path, plain_only: bool) -> Checkpoint:
        segments = set()
        try:
            if f"-{_checksum(path)}." not in path.name:
                raise Damaged(f"{path}: the checkpoint is damaged: its checksum does not match")
            with pa.OSFile(os.fsencode(path)) as file:
                header = json.loads(pa.ipc.open_file(file).schema.metadata[b"distbb"])
            for packed in _read(path):
                if isinstance(data := packed.data, Spilled):
                    segments.add(data.segment)
                    data = self._spill.get(data)
                if plain_only and not is_plain(data):
                    raise Damaged(f"{path}: the checkpoint holds pickled code, which a run of a kind never has")
        except (OSError, SearchError, pa.ArrowException) as error:
            raise Damaged(f"{path}: the checkpoint is damaged: {error}") from None
        solution = header["solution"] and base64.b64decode(header["solution"])
        state = SearchState(
            incumbent=Incumbent(float(header["incumbent"]), solution),
            closed=[_read_closed(each) for each in (header, *header.get("later_racers", ()))],
            nodes=header["nodes"],
            leases=header["leases"],
            counts=Counts(header.get("inner_nodes", 0), header["rejected"], header["first_rejection"]),
            contradicted=header.get("contradicted", 0),
        )
        return Checkpoint(path, state, float(header["gap"]), segments, old_rounding="contradicted" not in header)

    def _files(self) -> list[tuple[int, Path]]:
        names = ((_NAME.fullmatch(path.name), path) for path in self._folder.iterdir())
        return [(int(name[1]), path) for name, path in names if name]


def _write(file: IO[bytes], state: SearchState, packs: Sequence[PackedNodes], gap: float) -> None:
    value, solution = state.incumbent.value, state.incumbent.solution
    header = {
        "incumbent": repr(value),  # as text, since JSON has no infinity
        "solution": solution and base64.b64encode(solution).decode(),
        **_closed_keys(state.closed[0]),
        "later_racers": [_closed_keys(closed) for closed in state.closed[1:]],
        "contradicted": state.contradicted,
        "gap": repr(gap),
        "nodes": state.nodes,
        "inner_nodes": state.counts.inner_nodes,
        "leases": state.leases,
        "rejected": state.counts.rejected,
        "first_rejection": state.counts.first_rejection,
    }
    with pa.ipc.new_file(file, _SCHEMA.with_metadata({"distbb": json.dumps(header)})) as writer:
        for rows in _batches(packs):
            *keys, data, racers = zip(*rows, strict=True)
            resident = [item if isinstance(item, bytes) else None for item in data]
            spilled = [None if isinstance(item, bytes) else list(item) for item in data]
            writer.write_batch(pa.record_batch([*keys, resident, spilled, racers], schema=_SCHEMA))


def _closed_keys(closed: ClosedNodes) -> dict[str, Any]:
    return {
        "floor": repr(closed.bound),  # for a reader that lacks the next two keys
        "pruned_floor": repr(closed.pruned_bound),
        "unresolved": [(repr(bound), count) for bound, count in closed.unresolved],
    }


def _read_closed(keys: dict[str, Any]) -> ClosedNodes:
    unresolved = UnresolvedNodes((float(bound), count) for bound, count in keys.get("unresolved", ()))
    return ClosedNodes(float(keys.get("pruned_floor", keys["floor"])), unresolved)


def _batches(packs: Sequence[PackedNodes]) -> Iterator[Sequence[PackedNodes]]:
    """Small batches, so that writing does not hold a second copy of the pool."""
    start = size = 0
    for end, packed in enumerate(packs, 1):
        size += len(packed.data) + 64
        if size >= _BATCH_BYTES or end == len(packs):
            yield packs[start:end]
            start, size = end, 0


def _read(path: Path) -> Iterator[PackedNodes]:
    with pa.OSFile(os.fsencode(path)) as file:
        reader = pa.ipc.open_file(file)
        for number in range(reader.num_record_batches):
            batch = reader.get_batch(number)
            batch.validate(full=True)
            columns = [batch[name].to_pylist() for name in _SCHEMA.names if name in batch.schema.names]
            for priority, tie, bound, size, data, spilled, *racer in zip(*columns, strict=True):  # no racer before 3
                yield PackedNodes(priority, tie, bound, size, Spilled(*spilled) if data is None else data, *racer)


def _checksum(path: Path) -> str:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(_BATCH_BYTES):
            checksum = zlib.crc32(block, checksum)
    return f"{checksum:08x}"


def _flush_folder(folder: Path) -> None:
    """The new name must be on disk before an old checkpoint goes."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
