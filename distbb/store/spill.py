"""Packs that do not fit in memory, in segment files that are written once and deleted whole."""

import logging
import os
import tempfile
import zlib
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from ..errors import SearchError
from ..search.nodes import Spilled

log = logging.getLogger("distbb")


class SpillStore:
    """Implements the pool's `Overflow`. `locate` gives the run's folder, or None for a temporary one."""

    def __init__(self, locate: Callable[[], Path | None]) -> None:
        self.pinned: set[int] = set()
        """The segments that a checkpoint refers to. They stay even when the pool is done with them."""
        self._locate = locate
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._folder: Path | None = None
        self._live: Counter[int] = Counter()
        self._last = 0
        self._warned = False

    def put(self, payloads: list[bytes]) -> list[Spilled] | None:
        places: list[Spilled] = []
        try:
            self._open()
            self._last += 1
            with self._path(self._last).open("xb") as file:
                for payload in payloads:
                    places.append(Spilled(self._last, file.tell(), len(payload), zlib.crc32(payload)))
                    file.write(payload)
        except OSError as error:
            if self._folder is not None:
                self._path(self._last).unlink(missing_ok=True)
            if not self._warned:
                log.warning("Cannot spill nodes to disk (%s); they stay in memory, past the limit.", error.strerror)
                self._warned = True
            return None
        log.debug("Spilled %d packs to %s.", len(places), self._folder)
        self._live[self._last] = len(places)
        return places

    def get(self, place: Spilled) -> bytes:
        self._open()
        path = self._path(place.segment)
        try:
            with path.open("rb") as file:
                payload = os.pread(file.fileno(), place.length, place.offset)
        except OSError as error:
            raise SearchError(f"{path}: spilled nodes cannot be read: {error.strerror}") from None
        if zlib.crc32(payload) != place.checksum:
            raise SearchError(f"{path}: spilled nodes are damaged")
        return payload

    def adopt(self, place: Spilled) -> None:
        """The pool refers to a place from a checkpoint."""
        self._live[place.segment] += 1

    def release(self, place: Spilled) -> None:
        self._live[place.segment] -= 1
        if not self._live[place.segment]:
            del self._live[place.segment]
            if place.segment not in self.pinned:
                self._path(place.segment).unlink(missing_ok=True)

    def flush(self, segments: set[int]) -> None:
        """Make these outlast a power cut, before a checkpoint relies on them."""
        for segment in segments - self.pinned:
            with self._path(segment).open("rb") as file:
                os.fsync(file.fileno())

    def pin(self, segments: set[int]) -> None:
        """Keep these for checkpoints, and delete every segment that nothing else needs."""
        self.pinned = segments
        self._live = Counter({segment: count for segment, count in self._live.items() if segment in segments})
        if (run := self._locate()) is not None:
            for path in (run / "spill").glob("*.bin"):
                if path.stem.isdigit() and int(path.stem) not in segments:
                    path.unlink()

    def close(self) -> None:
        if self._scratch is not None:
            self._scratch.cleanup()

    def _open(self) -> None:
        if self._folder is None:
            if (run := self._locate()) is None:
                self._scratch = tempfile.TemporaryDirectory(prefix="distbb-spill-")
                run = Path(self._scratch.name)
            (run / "spill").mkdir(exist_ok=True)
            self._folder = run / "spill"
            self._last = max((int(path.stem) for path in self._folder.glob("*.bin") if path.stem.isdigit()), default=0)

    def _path(self, segment: int) -> Path:
        assert self._folder is not None
        return self._folder / f"{segment:06}.bin"
