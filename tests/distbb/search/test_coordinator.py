"""The coordinator under a network that loses, repeats, delays and reorders."""

import dataclasses
import itertools
import math
import random

import pytest

from distbb import SearchError
from distbb.search.coordinator import Coordinator, SearchState
from distbb.search.node_loop import NodeLoop, Rules
from distbb.search.nodes import pack, unpack
from distbb.search.pruning import Pruning
from tests.toys import Subset, Tree


def start(problem, pruning, node_limit=math.inf):
    return Coordinator(SearchState(), [pack([(-math.inf, 0, -math.inf, 0, problem.root())])], pruning, node_limit)


def chaos(problem, seed, pruning, node_limit=math.inf, invariant=lambda coordinator: None):
    rng = random.Random(seed)
    rules = Rules(pruning, rng.choice(["best-first", "best-bound", "depth-first"]), seed)
    coordinator, ids, loops, in_flight = start(problem, pruning, node_limit), itertools.count(1), {}, []
    while not coordinator.finished and not coordinator.out_of_nodes:
        dice = rng.random()
        if not loops or (dice < 0.05 and len(loops) < 6):
            worker = next(ids)
            loops[worker] = NodeLoop(problem, rules, (worker,), lambda _: None)
            coordinator.join(worker)
        elif dice < 0.1:  # its reports are now late, or lost
            worker = rng.choice(list(loops))
            del loops[worker]
            coordinator.leave(worker)
            in_flight = [(w, report) for w, report in in_flight if w != worker or rng.random() < 0.5]
        elif dice < 0.12:  # a restart from a checkpoint, with the old reports still arriving
            left = node_limit - coordinator.state.nodes
            coordinator = Coordinator(coordinator.state, coordinator.open_packs(), pruning, left)
            loops = {}
        elif dice < 0.5:
            for lease in coordinator.lend():
                cut = dataclasses.replace(lease, seconds=60, max_nodes=min(lease.max_nodes, rng.randint(1, 9)))
                report = loops[lease.worker].run(cut, math.inf)
                report.seconds = report.nodes * 10.0 ** -rng.randint(1, 4)  # keeps the run repeatable
                in_flight.append((lease.worker, report))
        elif in_flight:
            position = rng.randrange(len(in_flight))
            coordinator.commit((in_flight[position] if rng.random() < 0.2 else in_flight.pop(position))[1])
        invariant(coordinator)
    return coordinator


@pytest.mark.parametrize("seed", range(60))
def test_every_node_is_committed_exactly_once(seed):
    problem = Tree(6)

    def accounts_for_the_whole_tree(coordinator):
        depths = [node[3] for packed in coordinator.open_packs() for node in unpack(packed)]
        assert len(depths) == coordinator.open_nodes
        assert coordinator.state.nodes + sum(2 ** (7 - depth) - 1 for depth in depths) == problem.size

    coordinator = chaos(problem, seed, Pruning(), invariant=accounts_for_the_whole_tree)
    assert coordinator.state.nodes == problem.size
    assert coordinator.bound == coordinator.state.incumbent.value == 1


@pytest.mark.parametrize("seed", range(120))
def test_the_bound_always_covers_the_optimum_and_never_falls(seed):
    gap, granularity = (0, 1e-6, 0.05, 0.3, 2)[seed % 5], seed % 2
    problem = Subset(seed, 9, "min", granularity, prunes_itself=seed % 3 == 0)
    optimum, bounds = problem.brute_force(), [-math.inf]

    def is_valid(coordinator):
        assert bounds[-1] <= coordinator.bound <= optimum
        bounds.append(coordinator.bound)

    coordinator = chaos(problem, seed, Pruning(gap, granularity), invariant=is_valid)
    value = coordinator.state.incumbent.value
    assert value - coordinator.bound <= gap * max(1, abs(value))


@pytest.mark.parametrize("seed", range(20))
def test_the_node_limit_is_met_exactly(seed):
    assert chaos(Tree(7), seed, Pruning(), node_limit=37 + seed).state.nodes == 37 + seed


def test_a_node_that_kills_its_workers_is_named_and_stays_in_the_books():
    coordinator = start(Tree(3), Pruning())

    def kill(worker):
        coordinator.join(worker)
        assert len(list(coordinator.lend())) == 1
        coordinator.lose(worker)

    kill(1)
    kill(2)
    with pytest.raises(SearchError, match=r"depth 0 with state \(1, b''\) killed its worker 3 times"):
        kill(3)
    assert coordinator.open_nodes == 1
