"""`parallel_map` gives what a loop gives, whatever its helpers do."""

import gc
import threading
import time
from functools import partial

import pytest

import distbb
from distbb.runtime.helper_assigner import HelperAssigner
from distbb.search import dispatch
from distbb.workers.worker import Worker
from tests.distbb.search.threaded import Team

SQUARES = [number * number for number in range(40)]


@pytest.fixture(autouse=True)
def thawed():
    yield
    gc.unfreeze()


def squares(problem, context):
    return distbb.parallel_map(problem.square, iter(range(40)))


def test_outside_a_search_it_is_a_loop():
    assert distbb.parallel_map(abs, iter([-1, 2])) == [1, 2]
    assert distbb.parallel_map(abs, []) == []


def test_a_method_runs_once_per_argument_on_each_helpers_own_problem():
    team = Team(squares, 3)
    team.run()
    calls = [worker.loop.problem.calls for worker in (team.head, *team.others)]
    assert (team.problem.outcome, sum(calls)) == (SQUARES, 40)
    assert min(calls) > 0


def test_a_lone_root_uses_a_hundred_helpers():
    team = Team(lambda problem, _: distbb.parallel_map(problem.square, range(300)), 100)
    team.run()
    assert team.problem.outcome == [number * number for number in range(300)]
    assert all(worker.loop.problem.calls for worker in team.others)


def test_a_helper_that_dies_after_its_calls_costs_only_those():
    team = Team(squares, 3, lambda helper, calls: helper.make_calls(calls) and None)
    team.run()
    assert (team.problem.outcome, team.problem.calls) == (SQUARES, 40)


def test_a_helper_that_hangs_is_reported_and_its_calls_are_made_again(monkeypatch):
    monkeypatch.setattr(dispatch, "_PATIENCE", 0.2)
    released = threading.Event()

    def serve(helper, calls):
        if helper is team.others[1]:
            released.wait()
        return helper.make_calls(calls)

    team = Team(squares, 2, serve)
    team.run()
    released.set()
    assert team.problem.outcome == SQUARES
    assert 1 in team.given_up


def test_a_map_goes_on_when_many_helpers_hang_at_once(monkeypatch):
    monkeypatch.setattr(dispatch, "_PATIENCE", 0.2)
    released = threading.Event()
    team = Team(squares, 8, lambda helper, calls: released.wait(60) and None)
    team.run()
    assert (team.problem.outcome, len(team.given_up)) == (SQUARES, 8)
    released.set()


def test_a_helper_that_gets_a_node_stops_after_its_call(monkeypatch):
    def serve(helper, calls):
        problem = helper.loop.problem
        problem.square = lambda number: setattr(helper, "_has_lease", True) or type(problem).square(problem, number)
        return Worker.make_calls(helper, calls)

    team = Team(squares, 1, serve)
    team.run()
    assert (team.problem.outcome, team.others[0].loop.problem.calls) == (SQUARES, 1)


def fussy(number):
    time.sleep(0.02 if number == 7 else 0.003)
    if number in (7, 8, 30):
        raise KeyError(number)
    return number


def test_the_first_exception_in_order_reaches_the_caller():
    def action(problem, context):
        try:
            return distbb.parallel_map(fussy, range(40))
        except KeyError as error:
            return error.args

    team = Team(action, 5)
    team.run()
    assert team.problem.outcome == (7,)


def patient(context, number):
    while context.time_left > 0:
        time.sleep(0.01)
    context.count(2)
    context.offer(100 - number)
    return context.cutoff


def test_calls_see_the_time_limit_and_their_offers_and_counts_reach_the_report():
    report = Team(lambda _, context: distbb.parallel_map(partial(patient, context), range(4)), 3).run(time_left=0.3)
    assert (report.incumbent.value, report.counts.inner_nodes) == (97, 8)


@pytest.mark.parametrize("what", ["function", "answer"])
def test_what_cannot_be_pickled_stays_on_the_worker(what):
    def action(problem, context):
        lock = threading.Lock()
        if what == "function":
            return distbb.parallel_map(lambda number: lock and number, range(9))
        return [number for number, _ in distbb.parallel_map(lambda number: (number, threading.Lock()), range(9))]

    team = Team(action, 2)
    team.run()
    assert team.problem.outcome == list(range(9))


def test_maps_may_nest():
    team = Team(lambda p, _: distbb.parallel_map(lambda n: sum(distbb.parallel_map(p.square, range(n))), range(6)), 2)
    team.run()
    assert team.problem.outcome == [0, 0, 1, 5, 14, 30]


def test_each_idle_worker_is_assigned_once_fairly_and_stays_where_it_can():
    assigner = HelperAssigner()
    assert sorted(assigner.assign(range(10, 110), [1])[1]) == list(range(10, 110))
    assigner.assign(range(10, 110), [1, 2, 3])
    assert sorted(map(len, assigner.assignments.values())) == [33, 33, 34]
    assert sorted(helper for helpers in assigner.assignments.values() for helper in helpers) == list(range(10, 110))
    assert assigner.assign(range(10, 110), [3, 1, 2]) == {}
    assert assigner.assign(range(10, 110), []) == {1: [], 2: [], 3: []}


def test_calls_with_one_key_return_to_one_worker_in_any_order_and_only_a_few_move_to_even_out_the_load():
    def action(problem, context):
        def owner(number):
            problem.square(number)
            return number, id(distbb.search.services.current_worker())

        orders = [context.rng.permutation(48).tolist() for _ in range(6)]
        return [dict(distbb.parallel_map(owner, order, key=lambda number: -number)) for order in orders]

    team = Team(action, 3)
    team.run()
    *_, before, after = team.problem.outcome
    assert len(set(after.values())) == 4
    assert sum(before[number] == after[number] for number in range(48)) >= 32


def test_the_keys_of_a_helper_that_is_lost_go_to_the_others():
    def action(problem, context):
        first = distbb.parallel_map(problem.square, range(40), key=int)
        team.others.pop()
        return first, distbb.parallel_map(problem.square, range(40), key=int)

    team = Team(squares, 3)
    team.problem.action = action
    team.run()
    assert team.problem.outcome == (SQUARES, SQUARES)
