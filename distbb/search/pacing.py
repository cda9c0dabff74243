"""How long a slice lasts and how many nodes it takes."""

import math

from .messages import Report

_SLICE = 0.1
_LONE_SLICE = 0.25
_MAX_SLICE = 5.0
_SLICE_PER_WORKER = 0.002  # a lease costs the coordinator under 1 ms, so it stays less than half busy
_SLICE_PER_ROOT = 0.07  # leaves room for a coordinator that shares its machine with many actors
_SHORTENING = 20
_ONE_NODE_BELOW = 3e-4
_RECOVERY = 1.02
_MIN_OPEN, _MAX_OPEN = 32, 100_000
_UNPACKED_NODE_BYTES = 200
_UNPACKED_GROWTH = 4  # a state is held as objects and as bytes, and objects are the larger


class Pacing:
    """Learns the cost of a node from reports, and sizes leases to match."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._node_bytes = 0.0
        self._seconds = 0.0
        self._nodes = 0.0
        self._worked = 0.0
        self._caution = math.inf

    @property
    def node_seconds(self) -> float:
        """The recent mean cost of a node; infinite until one has been expanded."""
        return max(self._seconds / self._nodes, 1e-7) if self._nodes else math.inf

    def observe(self, report: Report) -> None:
        if report.nodes:
            self._seconds = 0.8 * self._seconds + report.seconds
            self._nodes = 0.8 * self._nodes + report.nodes
        if report.packs:
            latest = sum(len(packed.data) for packed in report.packs) / sum(packed.size for packed in report.packs)
            self._node_bytes = max(latest, (self._node_bytes + latest) / 2)
        self._worked += report.seconds
        self._caution *= _RECOVERY

    def observe_loss(self, lost_slice: float) -> None:
        """Shorten slices for a while. If a node kills its workers, this ends with it alone in a lease."""
        self._caution = min(self._caution, max(lost_slice, _ONE_NODE_BELOW) / _SHORTENING)

    def slice(self, workers: int, scarce: bool) -> float:
        """Seconds for the next lease, or 0 for a single node. `scarce`: other workers may soon run dry."""
        seconds = _LONE_SLICE if workers == 1 else self._full_slice(workers)
        if scarce and workers > 1:
            seconds /= _SHORTENING
        seconds = min(seconds, self._worked, self._caution)
        return seconds if seconds > max(_ONE_NODE_BELOW, self.node_seconds) else 0.0

    def max_open(self, workers: int) -> int:
        """How many nodes a worker may hold unpacked, so that all leases together keep within their memory."""
        fitting = self._memory / workers / (_UNPACKED_NODE_BYTES + _UNPACKED_GROWTH * self._node_bytes)
        return int(min(max(fitting, _MIN_OPEN), _MAX_OPEN))

    def worth_queueing(self, workers: int) -> bool:
        """A queued lease hides a round trip, but behind a slow node it would keep good nodes waiting."""
        return self.node_seconds < 2 * self._full_slice(workers)

    @staticmethod
    def _full_slice(workers: int) -> float:
        return min(max(_SLICE, _SLICE_PER_ROOT * math.sqrt(workers), _SLICE_PER_WORKER * workers), _MAX_SLICE)
