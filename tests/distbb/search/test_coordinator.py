"""The coordinator under a network that loses, repeats, delays and reorders."""

import dataclasses
import itertools
import math
import random
from contextlib import nullcontext

import pytest

from distbb import Race, SearchError, Stay
from distbb.race import racers_of, starts_of
from distbb.search.coordinator import Coordinator, SearchState
from distbb.search.messages import IdleWorkers
from distbb.search.node_loop import NodeLoop, Rules
from distbb.search.nodes import pack, unpack
from distbb.search.pruning import Pruning
from distbb.search.shares import Shares
from distbb.search.tree import ClosedNodes
from tests.toys import Countdown, Hoard, Subset, Tree


def start(problem, pruning, node_limit=math.inf):
    racers = racers_of(problem)
    roots = [pack([(-math.inf, 0, -math.inf, 0, each.root())])._replace(racer=at) for at, each in enumerate(racers)]
    race = Shares(starts_of(problem)) if len(racers) > 1 else None
    return Coordinator(SearchState(closed=[ClosedNodes() for _ in racers]), roots, pruning, node_limit, race=race)


def joined(coordinator, problem, rules, worker):
    """A new worker's node loop, by its number."""
    loop = NodeLoop(problem, rules, (worker,), lambda _: None)
    loop.context.has_peers = True
    coordinator.join(worker)
    return {worker: loop}


def chaos(problem, seed, pruning, node_limit=math.inf, invariant=lambda coordinator: None):
    rng = random.Random(seed)
    rules = Rules(pruning, rng.choice(["best-first", "best-bound", "depth-first"]), seed)
    coordinator, ids, loops, in_flight = start(problem, pruning, node_limit), itertools.count(1), {}, []
    while not coordinator.finished and not coordinator.out_of_nodes:
        dice = rng.random()
        if not loops or (dice < 0.05 and len(loops) < 6):
            loops |= joined(coordinator, problem, rules, next(ids))
        elif dice < 0.1:  # its reports are now late, or lost
            worker = rng.choice(list(loops))
            del loops[worker]
            coordinator.leave(worker)
            in_flight = [(w, report) for w, report in in_flight if w != worker or rng.random() < 0.5]
        elif dice < 0.12:  # a restart from a checkpoint, with the old reports still arriving
            left = node_limit - coordinator.state.nodes
            coordinator = Coordinator(coordinator.state, coordinator.open_packs(), pruning, left, race=coordinator.race)
            loops = {}
        elif dice < 0.5:
            coordinator.advance(dice)
            for lease in list(coordinator.lend()):
                lease.idle = IdleWorkers(lease.id, coordinator.idle_workers())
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


@pytest.mark.parametrize("seed", range(40))
def test_every_turn_of_a_staying_node_is_committed_exactly_once(seed):
    state = chaos(problem := Hoard(5), seed, Pruning()).state
    assert (state.nodes, state.counts.inner_nodes, state.incumbent.value) == (problem.size, problem.size, 1)


@pytest.mark.parametrize("seed", range(60))
def test_no_racers_bound_passes_the_optimum_or_falls(seed):
    gap = (0, 1e-6, 0.05)[seed % 3]
    racers = [Subset(seed, 9, "min", seed % 2, prunes_itself=number == 1) for number in range(2 + seed % 2)]
    optimum, bounds = racers[0].brute_force(), [[-math.inf] * len(racers)]

    def is_valid(coordinator):
        assert all(before <= now <= optimum for before, now in zip(bounds[-1], coordinator.bounds, strict=True))
        bounds.append(coordinator.bounds)

    coordinator = chaos(Race(*racers), seed, Pruning(gap, seed % 2), invariant=is_valid)
    value = coordinator.state.incumbent.value
    assert value - coordinator.bound <= gap * max(1, abs(value))


@pytest.mark.parametrize("seed", range(30))
def test_a_race_of_staying_nodes_loses_none(seed):
    def has_every_leaf_until_the_optimum_is_found(coordinator):
        for racer in 0, 1:
            held = [n for p in coordinator.open_packs() if p.racer == racer for node in unpack(p) for n in node[4]]
            assert coordinator.state.incumbent.value == 1 or {21 >> up for up in range(5)} & set(held)

    coordinator = chaos(Race(Hoard(4), Hoard(4)), seed, Pruning(), invariant=has_every_leaf_until_the_optimum_is_found)
    assert coordinator.bound == coordinator.state.incumbent.value == 1


def turn(coordinator, problem):
    leases = list(coordinator.lend())
    for lease in leases:
        loop = NodeLoop(problem, Rules(Pruning(), "best-first", 0), (), lambda _: None)
        coordinator.commit(loop.run(lease, math.inf))
    return [lease.worker for lease in leases]


def test_a_node_stays_with_its_worker_until_that_leaves():
    coordinator = start(problem := Countdown(9), Pruning())
    for worker in 1, 2, 3:
        coordinator.join(worker)
    first = turn(coordinator, problem)
    coordinator.join(4)
    assert coordinator.idle_workers() == (3,)
    assert [turn(coordinator, problem) for _ in range(3)] == [first] * 3
    coordinator.leave(first[0])
    assert (second := turn(coordinator, problem)) == turn(coordinator, problem) != first
    assert len(second) == 1


@pytest.mark.parametrize(("step", "is_blamed"), [(0, True), (1, False)])
def test_deaths_count_against_a_staying_node_only_while_its_state_is_unchanged(step, is_blamed):
    problem = Countdown(1000)
    problem.expand = lambda state, _: [Stay(0.0, state - 1 if step else state)]
    coordinator = start(problem, Pruning())
    with pytest.raises(SearchError, match="killed its worker") if is_blamed else nullcontext():
        for worker in range(5):
            coordinator.join(worker)
            assert turn(coordinator, problem) == [lease.worker for lease in coordinator.lend()] == [worker]
            coordinator.lose(worker)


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
