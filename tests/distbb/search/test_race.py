"""A race ends with its first racer, and each racer keeps its helpers, its shared items and its kernels."""

import gc
import math
import pickle
import time

import pytest

import distbb
from distbb.lagrangian.kernels import KERNELS
from distbb.monitor.report import render
from distbb.search import moved
from distbb.search.codec import decode
from distbb.search.dispatch import Dispatcher
from distbb.search.messages import DriverUpdate
from distbb.search.shares import Shares
from distbb.store.directory import RunDirectory
from distbb.workers.worker import kernels_of
from tests.distbb.search.threaded import Lone, Team, new_worker, root_lease
from tests.support import cli
from tests.toys import Countdown, Subset, Tree


@pytest.fixture(autouse=True)
def thawed():
    yield
    gc.unfreeze()


def run_racer(worker, number):
    lease = root_lease()
    lease.racer = number
    assert worker.run(lease, 60, None).nodes == 1
    return worker.loop.context.racers[number].outcome


@pytest.mark.parametrize("sense", ["min", "max"])
def test_the_racers_share_one_incumbent_and_reach_the_optimum(sense, workers):
    parts = Subset(3, sense=sense), Subset(3, sense=sense, prunes_itself=True)
    result = distbb.solve(distbb.Race(*parts), workers=workers)
    assert (result.status, result.objective) == ("optimal", parts[0].brute_force())


def test_a_racers_method_runs_on_each_helpers_own_copy_of_that_racer():
    def squares(problem, context):
        return context.depth, distbb.parallel_map(problem.square, range(40))

    team = Team(None, 2)
    team.head, *team.others = (new_worker(distbb.Race(Lone(None), Lone(squares)), number) for number in range(3))
    team.head.loop.spread = Dispatcher(team.head.loop.context, team).map
    assert run_racer(team.head, 1) == (0, [number**2 for number in range(40)])
    calls = [[racer.calls for racer in worker.loop.context.racers] for worker in (team.head, *team.others)]
    assert [first for first, _ in calls] == [0, 0, 0]
    assert sum(second for _, second in calls) == 40
    assert all(second for _, second in calls)


def test_each_racer_reads_only_what_it_shared():
    def exchange(name):
        return Lone(lambda problem, context: context.share(name) or context.shared())

    sender, reader = (new_worker(distbb.Race(exchange("a"), exchange("b"))) for _ in range(2))
    assert [run_racer(sender, number) for number in (0, 1)] == [[], []]
    reader.tell(DriverUpdate(items=[sender.next_update(0).items]))
    assert [run_racer(reader, number) for number in (1, 0)] == [["b"], ["a"]]


def test_the_kernels_of_a_racer_or_an_attribute_are_found_through_the_problem():
    methods = dict.fromkeys(distbb.LagrangianProblem.__abstractmethods__)
    inner, wrapper = object.__new__(type("Inner", (distbb.LagrangianProblem,), methods)), Tree(1)
    assert kernels_of(wrapper) == []
    wrapper.inner, inner.outer = inner, wrapper
    assert kernels_of(wrapper) == kernels_of(distbb.Race(Tree(1), inner)) == [KERNELS]


class Endless(Tree):
    """The same solutions as its base class, under a bound that stays where it is."""

    def __init__(self, bound=0.0):
        super().__init__(4)
        self.bound = bound

    def expand(self, state, context):
        time.sleep(0.002)
        yield distbb.Child(self.bound, state)


class GivesUp(Endless):
    def expand(self, state, context):
        raise distbb.Unresolved(bound=self.bound)


@pytest.mark.parametrize("rival", [Endless, GivesUp])
@pytest.mark.parametrize("place", [0, 1])
def test_the_first_to_finish_ends_the_search(rival, place, workers):
    racers = [rival()]
    racers.insert(place, Tree(4))
    result = distbb.solve(distbb.Race(*racers), workers=workers, time_limit=60)
    assert (result.status, result.stop_reason, result.bound, result.unresolved_nodes) == ("optimal", "finished", 1, 0)


def test_a_race_that_nobody_can_finish_ends_with_the_best_bound():
    result = distbb.solve(distbb.Race(GivesUp(0.2), GivesUp(0.7), GivesUp(0.4)), workers=0)
    assert (result.status, result.stop_reason, result.bound, result.unresolved_nodes) == ("unknown", "finished", 0.7, 1)


def test_a_racer_with_no_solution_proves_the_problem_infeasible():
    assert distbb.solve(distbb.Race(Endless(), Lone(lambda *_: None)), workers=0, time_limit=60).status == "infeasible"


def test_progress_has_each_racers_bound_and_share_and_a_resume_keeps_both_trees(tmp_path):
    seen = []
    race = distbb.Race(Endless(0.25), distbb.Race(Endless(0.5), Countdown(10**9)))
    result = distbb.solve(race, workers=0, time_limit=1.5, progress=seen.append, run_dir=tmp_path / "run")
    racers = seen[-1].racers
    assert [racer.name for racer in racers] == ["Endless 1", "Endless 2", "Countdown"]
    assert ([racer.bound for racer in racers], result.bound) == ([0.25, 0.5, 0.0], 0.5)
    assert sum(racer.share for racer in racers) == pytest.approx(1)
    seen.clear()
    distbb.resume(tmp_path / "run", workers=0, node_limit=1, progress=seen.append)
    assert ([racer.bound for racer in seen[0].racers], seen[0].open_nodes) == ([0.25, 0.5, 0.0], 3)


def test_a_solution_that_beats_one_racers_bound_is_a_contradiction():
    result = distbb.solve(distbb.Race(Endless(5.0), Tree(4), delays=[0, 0.01]), workers=0, time_limit=60)
    assert (result.status, result.bound) == ("feasible", -math.inf)


def test_a_problem_that_wraps_a_race_gets_its_first_racer():
    race = distbb.Race(Tree(4), Endless())
    wrapper = Tree(4)
    wrapper.root, wrapper.expand = race.root, race.expand
    assert distbb.solve(wrapper, workers=0).nodes == wrapper.size


@pytest.mark.parametrize(
    ("problems", "options", "cause"),
    [
        ([], {}, "one distbb.Problem or more"),
        ([[Tree(1), Tree(1)]], {}, "one distbb.Problem or more"),
        ([Tree(1), Subset(0)], {}, "the same sense"),
        ([Tree(1), Tree(1)], {"shares": [1]}, "shares: should be 2 numbers"),
        ([Tree(1), Tree(1)], {"shares": [1, 0]}, "more than 0"),
        ([Tree(1), Tree(1)], {"delays": [0, math.nan]}, "delays: should be 2 numbers"),
    ],
)
def test_a_bad_race_is_refused(problems, options, cause):
    with pytest.raises(distbb.InputError, match=cause):
        distbb.Race(*problems, **options)


def simulated(shares, workers, seconds, bound_of, spent):
    """Each worker serves the racer whose turn it is. A racer's bound follows from the time that it has had."""
    for _ in range(20 * seconds):
        running = [shares.racers_at(place, workers)[0] for place in range(workers)]
        for racer in running:
            spent[racer] += 0.05
        shares.advance(0.05, running)
        if shares.is_due:
            shares.review([bound_of(racer, each) for racer, each in enumerate(spent)], 100.0)
    return spent


@pytest.mark.parametrize("workers", [1, 2, 16])
def test_time_moves_to_the_racer_whose_bound_is_ahead_and_back(workers):
    shares, spent = Shares([(0.7, 0.0), (0.3, 0.0)]), [0.0, 0.0]
    simulated(shares, workers, 30, lambda racer, _: 60 * racer, spent)
    assert shares.shares == pytest.approx([0.1, 0.9], abs=0.01)
    before = spent[0]
    simulated(shares, workers, 10, lambda racer, _: 60 * racer, spent)
    assert spent[0] - before == pytest.approx(workers, rel=0.2)
    simulated(shares, workers, 60, lambda racer, _: 61 - racer, spent)
    assert shares.shares == pytest.approx([0.9, 0.1], abs=0.02)


def test_the_favourite_keeps_its_lead_in_shares_while_its_bound_is_near_the_best():
    shares = Shares([(0.7, 0.0), (0.3, 0.0)])
    simulated(shares, 2, 30, lambda racer, _: racer, [0.0, 0.0])
    assert shares.shares == pytest.approx([0.4, 0.6], abs=0.01)


def test_a_racer_that_is_behind_but_gains_fast_gets_the_workers():
    shares = Shares([(0.5, 0.0), (0.5, 0.0)])
    spent = simulated(shares, 4, 15, lambda racer, spent: spent / 2 if racer else 20.0, [0.0, 0.0])
    assert (spent[1] / 2 < 20, shares.shares[1] > 0.5) == (True, True)


def test_a_delay_holds_only_while_another_racer_can_go_on():
    shares = Shares([(0.5, 0.0), (0.5, 5.0)])
    assert simulated(shares, 2, 4, lambda *_: 0.0, [0.0, 0.0])[1] == 0
    shares.keep_only([False, True])
    assert shares.shares == [0, 1]


def test_a_stored_pickle_finds_a_class_that_has_moved(monkeypatch):
    stored = b"C" + pickle.dumps(Tree(2), 0).replace(b"tests.toys", b"old.home")
    monkeypatch.setitem(moved.MOVED, "old.home", "tests.toys")
    assert decode(stored).depth == 2
    monkeypatch.setitem(moved.MOVED, "old.home:Tree", "tests.toys:Subset")
    assert type(decode(stored)) is Subset


def test_watch_and_the_report_show_each_racer(tmp_path):
    distbb.solve(distbb.Race(Endless(0.25), Countdown(10**9)), workers=0, time_limit=0.5, run_dir=tmp_path / "run")
    assert "Endless has the bound 0.25, and " in cli("watch", "run", "--once", cwd=tmp_path).stdout
    page = render(RunDirectory(tmp_path / "run"))
    assert all(text in page for text in ("share of the time", ">Endless<", ">Countdown<"))
