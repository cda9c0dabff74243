"""A problem inside another keeps its helpers, its shared items, its kernels and its checks."""

import gc
import pickle

import pytest

import distbb
from distbb.lagrangian.kernels import KERNELS
from distbb.search import moved
from distbb.search.codec import decode
from distbb.search.composite import Composite
from distbb.search.dispatch import Dispatcher
from distbb.search.messages import DriverUpdate
from distbb.search.nodes import pack
from distbb.workers.worker import kernels_of
from tests.distbb.search.threaded import Lone, Team, new_worker, root_lease
from tests.toys import Subset, Tree


@pytest.fixture(autouse=True)
def thawed():
    yield
    gc.unfreeze()


def run_part(worker, number):
    lease = root_lease()
    lease.packs = [pack([(0.0, 0, 0.0, 1, (number, None))])]
    assert worker.run(lease, 60, None).nodes == 1
    return worker.loop.problem.parts[number].outcome


@pytest.mark.parametrize("sense", ["min", "max"])
def test_the_parts_share_one_incumbent_and_reach_the_optimum(sense, workers):
    parts = Subset(3, sense=sense), Subset(3, sense=sense, prunes_itself=True)
    result = distbb.solve(Composite(*parts), workers=workers)
    assert (result.status, result.objective) == ("optimal", parts[0].brute_force())


def test_a_parts_method_runs_on_each_helpers_own_copy_of_that_part():
    def squares(problem, context):
        return context.depth, distbb.parallel_map(problem.square, range(40))

    team = Team(None, 2)
    team.head, *team.others = (new_worker(Composite(Lone(None), Lone(squares)), number) for number in range(3))
    team.head.loop.spread = Dispatcher(team.head.loop.context, team).map
    assert run_part(team.head, 1) == (0, [number**2 for number in range(40)])
    calls = [[part.calls for part in worker.loop.problem.parts] for worker in (team.head, *team.others)]
    assert [first for first, _ in calls] == [0, 0, 0]
    assert sum(second for _, second in calls) == 40
    assert all(second for _, second in calls)


def test_each_part_reads_only_what_it_shared():
    def exchange(name):
        return Lone(lambda problem, context: context.share(name) or context.shared())

    sender, reader = (new_worker(Composite(exchange("a"), exchange("b"))) for _ in range(2))
    assert [run_part(sender, number) for number in (0, 1)] == [[], []]
    reader.tell(DriverUpdate(items=[sender.next_update(0).items]))
    assert [run_part(reader, number) for number in (1, 0)] == [["b"], ["a"]]


def test_the_kernels_of_a_part_or_an_attribute_are_found_through_the_problem():
    methods = dict.fromkeys(distbb.LagrangianProblem.__abstractmethods__)
    inner, wrapper = object.__new__(type("Inner", (distbb.LagrangianProblem,), methods)), Tree(1)
    assert kernels_of(wrapper) == []
    wrapper.inner, inner.outer = inner, wrapper
    assert kernels_of(wrapper) == kernels_of(Composite(Tree(1), inner)) == [KERNELS]


def test_a_stored_pickle_finds_a_class_that_has_moved(monkeypatch):
    stored = b"C" + pickle.dumps(Tree(2), 0).replace(b"tests.toys", b"old.home")
    monkeypatch.setitem(moved.MOVED, "old.home", "tests.toys")
    assert decode(stored).depth == 2
    monkeypatch.setitem(moved.MOVED, "old.home:Tree", "tests.toys:Subset")
    assert type(decode(stored)) is Subset
