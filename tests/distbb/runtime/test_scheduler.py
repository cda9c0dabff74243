"""The scheduler with fake workers and a fake clock: joins, losses, helpers, retirements and the handover."""

import itertools
import math
import random
from collections import Counter

import pytest

from distbb import Race
from distbb.monitor.observer import Observer
from distbb.runtime.demand import WorkerDemand
from distbb.runtime.scheduler import Scheduler
from distbb.search import coordinator as coordinator_module
from distbb.search.messages import Incumbent, WorkerUpdate
from distbb.search.node_loop import Rules
from distbb.search.nodes import unpack
from distbb.search.pruning import Pruning
from distbb.workers.in_process import InProcess
from distbb.workers.protocol import FIRST, ClusterStatus, Heard, Joined
from tests.distbb.runtime.fake_workers import Clock, FakeWorkers
from tests.distbb.search.test_coordinator import start
from tests.toys import Countdown, Hoard, Subset, Tree

RULES = Rules(Pruning(), "best-first", 0)


class Roll(Observer):
    """Who is present, as an observer is told it."""

    def __init__(self):
        self.present, self.nodes, self.deaths = set(), Counter(), 0

    def joined(self, worker, start_up, machine):
        assert worker not in self.present
        self.present.add(worker)

    def left(self, worker):
        self.present.discard(worker)

    def lost(self, worker, reason):
        self.present.remove(worker)
        self.deaths += 1

    def committed(self, worker, report):
        assert worker in self.present
        self.nodes[worker] += report.nodes


class Search:
    def __init__(self, problem=None, first=False, actors=0, node_limit=math.inf):
        self.problem = problem = problem or Tree(6)
        self.clock, self.roll, self.events = Clock(), Roll(), []
        self.coordinator = start(problem, Pruning(), node_limit)
        self.scheduler = Scheduler(self.coordinator, [self.roll], self.clock)
        self.first, self.actors = (FakeWorkers(problem, RULES, self.events) for _ in range(2))
        self.scheduler.use_actors(self.actors)
        if first:
            self.scheduler.use_first(self.first)
            self.first.start(FIRST)
        for number in range(1, actors + 1):
            self.actors.start(number)
        self.settle()

    def settle(self, seconds=0.0):
        while self.events:
            self.scheduler.handle(self.events.pop(0))
        self.clock.now += seconds
        self.scheduler.serve(math.inf)

    def allow(self, actors):
        self.events.append(ClusterStatus([], actors, 2, 0))

    def use_in_process(self):
        self.scheduler.use_first(InProcess(self.problem, RULES, 0, self.scheduler.handle, lambda: False))
        self.scheduler.handle(Joined(FIRST, 0.0, in_process=True))


def chaos(problem, seed, invariant, node_limit=math.inf):
    """Events arrive in any order, but for one rule that Ray keeps too: a worker's first is `Joined`."""
    rng, ids = random.Random(seed), itertools.count(1)
    search = Search(problem, first=seed % 3 == 0, node_limit=node_limit)
    if seed % 3 == 1:
        search.use_in_process()
        search.actors.start(next(ids))
        search.scheduler.serve(math.inf)  # one node, as no time has been measured yet
        search.scheduler.handle(search.events.pop())
    coordinator, scheduler, events = search.coordinator, search.scheduler, search.events
    for _ in range(100_000):
        if coordinator.finished or coordinator.out_of_nodes:
            return search
        dice, workers = rng.random(), rng.choice([search.first, search.actors, search.actors])
        number = rng.choice(list(workers.alive)) if workers.alive else None
        worker = workers.alive.get(number)
        if dice < 0.03 and len(search.actors.alive) < 6:
            search.actors.start(next(ids))
        elif dice < 0.04:
            search.allow(rng.randint(1, 6))
        elif dice < 0.3 and events:
            joins = [place for place, event in enumerate(events) if isinstance(event, Joined)]
            scheduler.handle(events.pop(rng.randint(0, joins[0] if joins else len(events) - 1)))
        elif dice < 0.5:
            search.clock.now += rng.choice([0, 0.001, 0.1, 3])
            scheduler.serve(math.inf)
        elif worker is None:
            continue
        elif dice < 0.51:
            workers.die(number)
        elif dice < 0.53 and worker.leases:
            workers.refuse(number)
        elif dice < 0.6 and worker.is_awaited:
            workers.free(number)
        elif dice < 0.65 and worker.is_heard:
            overdue = [helper for helper in worker.helpers or () if rng.random() < 0.3]
            found = worker.loop.context.found
            workers.speak(number, incumbent=found, items=b"x", wants_help=rng.random() < 0.2, overdue=overdue)
        elif worker.leases:
            workers.run(number, rng.randint(1, 5))
        active = {number for number, membership in scheduler.members.items() if membership == "active"}
        assert {*coordinator.idle, *coordinator.busy} == active
        assert search.roll.present == {number for number, state in scheduler.members.items() if state != "starting"}
        assert not scheduler.members.keys() & {*search.first.retired, *search.actors.retired}
        assert FIRST in coordinator.busy or not (FIRST in scheduler.members and scheduler.actors)
        assert not any(FIRST in (worker.helpers or ()) for worker in search.actors.alive.values())
        invariant(coordinator)
    pytest.fail("the search is stuck")


def test_a_search_that_splits_nodes_for_idle_workers_asks_for_more_while_none_is_idle():
    demand = WorkerDemand()
    for worker in 1, 2, 3:
        demand.join(worker, 0.0)
        demand.note_work(worker, 60.0)
    assert [demand.wanted(60.0, 3, False, would_split) for would_split in (False, True)] == [3, 6]


@pytest.fixture
def blameless(monkeypatch):
    """Workers die at random, and so may die three times at one node."""
    monkeypatch.setattr(coordinator_module, "MAX_DEATHS", math.inf)


def seeds(quick):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(quick, 5 * quick))]


@pytest.mark.parametrize("seed", seeds(12))
def test_a_race_of_staying_nodes_ends_in_any_order_of_events(seed, blameless):
    def is_valid(coordinator):
        assert coordinator.bound <= 1

    coordinator = chaos(Race(Hoard(4), Tree(4), Countdown(40)), seed, is_valid).coordinator
    assert coordinator.bound == coordinator.state.incumbent.value == 1


@pytest.mark.parametrize("seed", seeds(30))
def test_every_node_is_committed_once_in_any_order_of_events(seed, blameless):
    def accounts_for_the_whole_tree(coordinator):
        depths = [node[3] for packed in coordinator.open_packs() for node in unpack(packed)]
        assert coordinator.state.nodes + sum(2 ** (7 - depth) - 1 for depth in depths) == 127

    search = chaos(Tree(6), seed, accounts_for_the_whole_tree)
    assert search.roll.nodes.total() == 127
    assert search.coordinator.bound == 1


@pytest.mark.parametrize("seed", seeds(15))
def test_the_bound_covers_the_optimum_in_any_order_of_events(seed, blameless):
    problem = Subset(seed, 9, "min", prunes_itself=seed % 2)
    optimum = problem.brute_force()

    def is_valid(coordinator):
        assert coordinator.bound <= optimum

    assert chaos(problem, seed, is_valid).coordinator.state.incumbent.value == optimum


@pytest.mark.parametrize("seed", seeds(6))
def test_the_node_limit_is_met_exactly_in_any_order_of_events(seed, blameless):
    assert chaos(Tree(7), seed, lambda _: None, node_limit=40 + seed).roll.nodes.total() == 40 + seed


def test_the_first_worker_finishes_its_slice_and_then_hands_over():
    search = Search(first=True, actors=0)
    search.actors.start(1)
    search.settle()
    assert search.first.retired == []
    search.first.run(FIRST)
    search.settle()
    assert (search.first.retired, search.roll.nodes, search.coordinator.busy) == ([FIRST], {FIRST: 1}, [1])


def test_a_first_worker_that_wants_help_gives_its_node_to_an_actor_at_once():
    search = Search(first=True)
    search.first.speak(FIRST, wants_help=True)
    search.settle()
    assert search.first.retired == []
    search.actors.start(1)
    search.settle()
    assert (search.first.retired, search.roll.nodes, len(search.actors.alive[1].leases)) == ([FIRST], {}, 1)


def test_a_first_worker_that_is_slower_to_start_than_an_actor_never_joins():
    search = Search()
    search.scheduler.use_first(search.first)
    search.actors.start(1)
    search.first.start(FIRST)
    search.settle()
    assert (search.first.retired, search.roll.present) == ([FIRST], {1})


def test_the_first_workers_death_is_not_held_against_its_node():
    search = Search(first=True)
    search.first.die(FIRST)
    for number in 1, 2, 3:
        search.settle()
        search.actors.start(number)
        search.settle()
        if number < 3:
            search.actors.die(number)
    assert (search.roll.deaths, search.coordinator.busy) == (2, [3])


def test_an_in_process_worker_needs_no_events_and_keeps_what_it_shared_for_the_actors():
    class Sharing(Tree):
        def expand(self, state, context):
            context.share(state[0])
            return super().expand(state, context)

    search = Search(Sharing(3))
    search.use_in_process()
    search.settle()
    search.actors.start(1)
    search.settle()
    assert (search.roll.nodes, search.roll.present, len(search.actors.alive[1].items)) == ({FIRST: 1}, {1}, 1)


def test_idle_workers_become_helpers_and_an_overdue_one_waits_until_it_is_free():
    search = Search(actors=3)
    (busy,), idle = search.coordinator.busy, search.coordinator.idle
    search.actors.speak(busy, wants_help=True)
    search.settle()
    assert sorted(search.actors.alive[busy].helpers) == sorted(idle)
    search.actors.speak(busy, overdue=idle[:1])
    search.settle(1.0)
    assert search.actors.alive[busy].helpers == idle[1:]
    search.actors.free(idle[0])
    search.settle(1.0)
    assert sorted(search.actors.alive[busy].helpers) == sorted(idle)


def test_a_lone_worker_that_wants_help_is_told_that_there_is_none():
    search = Search(actors=1)
    search.actors.speak(1, wants_help=True)
    search.settle()
    assert search.actors.alive[1].helpers == []


def test_idle_actors_are_given_back_at_once_and_busy_ones_after_a_notice():
    search = Search(actors=3)
    idle = search.coordinator.idle
    search.allow(0)
    search.settle()
    search.settle(1.0)
    assert sorted(search.actors.retired) == sorted(idle)
    search.settle(2.0)
    assert (len(search.actors.retired), search.coordinator.open_nodes) == (3, 1)


def test_a_solution_from_a_worker_that_has_left_still_counts_and_reaches_the_others():
    search = Search(actors=2)
    search.actors.die(1)
    search.settle()
    search.events.append(Heard(1, WorkerUpdate(Incumbent(5.0, b"P"))))
    search.settle(1.0)
    assert search.actors.alive[2].loop.context.best_value == 5.0


def test_a_halt_reaches_the_busy_workers_and_their_helpers():
    search = Search(actors=2)
    search.actors.speak(search.coordinator.busy[0], wants_help=True)
    search.settle()
    search.scheduler.halt()
    assert [worker.loop.context.time_left for worker in search.actors.alive.values()] == [0, 0]
    search.scheduler.close(0.0)
    assert search.actors.is_closed
