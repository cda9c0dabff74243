"""The engine's own costs: throughput beside pybnb, speed-up on two actors, and memory per open node."""

import statistics
import time
import tracemalloc
from typing import Any

import distbb

from .tables import table
from .trees import Tree, pybnb_rate

_REPEATS = 5


def rate(problem: distbb.Problem, **options: Any) -> float:
    """Nodes per second, from the first committed node to the last: start-up is left out."""
    seen: list[distbb.Progress] = []
    distbb.solve(problem, progress=seen.append, **options)
    first = next(progress for progress in seen if progress.nodes)
    return (seen[-1].nodes - first.nodes) / (seen[-1].seconds - first.seconds)


def empty_nodes(depth: int) -> list[str]:
    ours, theirs = [], []
    for _ in range(_REPEATS):
        started = time.perf_counter()
        ours.append(distbb.solve(Tree(depth), workers=0).nodes / (time.perf_counter() - started))
        theirs.append(pybnb_rate(depth))
    mine, peer = statistics.median(ours), statistics.median(theirs)
    name = f"Empty nodes/s in-process, tree of {2 ** (depth + 1) - 1:,}"
    return [name, f"{mine:,.0f}", f"pybnb: {peer:,.0f}", f"{mine / peer:.1f}×"]


def two_actors() -> list[str]:
    problem = Tree(13, work=1e-3)
    alone = rate(problem, workers=0)
    with distbb.local_ray(cpus=2):
        together = statistics.median(rate(problem, workers=2) for _ in range(3))
    return ["1 ms nodes/s on two actors", f"{together:,.0f}", f"in-process: {alone:,.0f}", f"{together / alone:.2f}×"]


def memory() -> list[str]:
    """The peak, so it includes the nodes that are unpacked at any moment. The states are small integers."""
    seen: list[distbb.Progress] = []
    tracemalloc.start()
    distbb.solve(Tree(60), workers=0, node_limit=1_000_000, progress=seen.append)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    open_nodes = seen[-1].open_nodes
    return [f"Bytes per open node, at {open_nodes:,}", f"{peak / open_nodes:.0f}", "", ""]


def run() -> str:
    return table(["Measure", "distbb", "Peer", "Ratio"], [empty_nodes(15), empty_nodes(18), two_actors(), memory()])
