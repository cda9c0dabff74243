"""The real coordinator with simulated workers on an endless binary tree. Its own CPU time advances the clock."""

import heapq
import math
import time

from distbb.monitor.meter import Meter
from distbb.search.coordinator import Coordinator, SearchState
from distbb.search.messages import Lease, Report
from distbb.search.nodes import PackedNodes, cuts
from distbb.search.pruning import Pruning

_CALL = 0.45e-3  # the caller's CPU time for one call to an actor
_ONE_WAY = 0.2e-3  # with the call, a round trip of 0.85 ms
_WARM_UP, _END = 30.0, 60.0


def busy_share(workers: int, node_seconds: float) -> float:
    """The share of the workers' time spent on nodes in the second half of a simulated minute."""
    coordinator = Coordinator(SearchState(), [PackedNodes(0.0, 0, 0.0, 1, b"")], Pruning())
    meter = Meter(time.monotonic(), 0.0)
    for worker in range(1, workers + 1):
        coordinator.join(worker)
        meter.joined(worker, 0.0)
    free_at = dict.fromkeys(range(1, workers + 1), 0.0)
    arrivals: list[tuple[float, int, int, Report]] = []
    now = busy = next_tick = 0.0
    while now < _END:
        started = time.thread_time()
        if arrivals:
            arrival, _, worker, report = heapq.heappop(arrivals)
            now = max(now, arrival)
            coordinator.commit(report)
            meter.committed(worker, report)
        if now >= next_tick:  # what the driver reads for each line of progress
            tick = time.thread_time()
            _ = coordinator.bound, coordinator.open_nodes
            next_tick = now + max(0.25, 50 * (time.thread_time() - tick))
        leases = list(coordinator.lend())
        now += time.thread_time() - started
        for lease in leases:
            now += _CALL
            report = _work(lease, node_seconds)
            begin = max(now + _ONE_WAY, free_at[lease.worker])
            free_at[lease.worker] = end = begin + report.seconds
            busy += max(0.0, min(end, _END) - max(begin, _WARM_UP))
            heapq.heappush(arrivals, (end + _ONE_WAY, lease.id, lease.worker, report))
    return busy / (workers * (_END - _WARM_UP))


def _work(lease: Lease, node_seconds: float) -> Report:
    """Each expansion adds one open node. Packs are cut as a real worker cuts them."""
    nodes = int(min(lease.max_nodes, max(1, math.ceil(lease.seconds / node_seconds))))
    opened = unpacked = 0
    while opened < len(lease.packs) and unpacked < nodes:
        unpacked += lease.packs[opened].size
        opened += 1
    bound = lease.packs[0].bound + 1
    packs = [
        PackedNodes(bound, -(lease.id << 28) + start, bound, end - start, bytes(32))
        for start, end in cuts(unpacked + nodes, lease.pieces, nodes // 4, 4096)
    ]
    return Report(lease.id, opened, packs, nodes=nodes, seconds=nodes * node_seconds)
