"""`solve`, in-process and on two actors."""

import math
import os
import threading
import time
import traceback

import psutil
import pytest

import distbb
from tests.support import wait_until
from tests.toys import Scripted, Subset, Tree


@pytest.mark.parametrize("sense", ["min", "max"])
def test_min_and_max_with_numpy_bounds_and_array_states(workers, sense):
    problem = Subset(1, 12, sense)
    result = distbb.solve(problem, workers=workers)
    assert (result.status, result.stop_reason, result.gap) == ("optimal", "finished", 0)
    assert result.objective == result.bound == problem.brute_force() == problem.objective(result.solution)


@pytest.mark.parametrize("selection", ["best-first", "best-bound", "depth-first", lambda s, bound, d: bound])
def test_every_selection_rule_agrees_with_brute_force(selection):
    for seed in range(40):
        problem = Subset(seed, 8, ("min", "max")[seed % 2], granularity=seed % 3 == 0, prunes_itself=seed % 5 == 0)
        result = distbb.solve(problem, workers=0, selection=selection)
        assert result.objective == result.bound == problem.brute_force()


def test_a_users_priority_travels_to_actors(workers):
    problem = Subset(2)
    result = distbb.solve(problem, workers=workers, selection=lambda state, bound, depth: -state.sum())
    assert result.objective == problem.brute_force()


class Recorded(Subset):
    def expand(self, state, context):
        self.seen.append((context.bound, state.tobytes(), context.rng.random()))
        time.sleep(self.jitter * (len(self.seen) % 7 == 0))
        return super().expand(state, context)


def order(jitter=0.0, **options):
    problem = Recorded(3, 12, "min")
    problem.seen, problem.jitter = [], jitter
    distbb.solve(problem, workers=0, **options)
    return problem.seen


def test_best_bound_expands_in_order_of_bound():
    bounds = [bound for bound, _, _ in order(selection="best-bound")]
    assert bounds == sorted(bounds)


def test_an_in_process_search_repeats_exactly_wherever_its_slices_end():
    assert order(seed=5) == order(seed=5, jitter=0.002) != order(seed=6)


def test_plunging_finds_a_solution_on_the_first_descent():
    assert distbb.solve(Subset(4, 30), workers=0, node_limit=31).status == "feasible"


@pytest.mark.parametrize("limit", [{"node_limit": 0}, {"node_limit": 3}, {"time_limit": 0}, {"time_limit": 1}])
def test_a_limit_before_any_solution_is_unknown_with_a_valid_bound(workers, limit):
    result = distbb.solve(Tree(200, sleep=0.02), workers=workers, **limit)
    assert (result.status, result.stop_reason) == ("unknown", *limit)
    assert (result.objective, result.solution, result.gap) == (None, None, math.inf)
    assert result.bound <= 1
    assert result.nodes == limit.get("node_limit", result.nodes)


@pytest.mark.parametrize("prunes_itself", [False, True])
def test_a_loose_gap_leaves_a_bound_that_covers_the_optimum(workers, prunes_itself):
    problem = Subset(0, 14, prunes_itself=prunes_itself)
    result = distbb.solve(problem, workers=workers, gap=0.5)
    assert result.status == "optimal"
    assert result.objective < problem.brute_force() <= result.bound <= 1.5 * result.objective


@pytest.mark.parametrize("count", [0, 2, *(pytest.param(count, marks=pytest.mark.long) for count in (1, 4))])
def test_a_tree_that_nothing_prunes_is_counted_exactly(local_ray, count):
    problem = Tree(14)
    result = distbb.solve(problem, workers=count)
    assert (result.nodes, result.objective, result.solution) == (problem.size, 1, 5)


def test_an_exhausted_tree_is_infeasible_and_dropped_offers_are_counted(workers):
    result = distbb.solve(Scripted(lambda context: context.offer("guess")), workers=workers)
    assert (result.status, result.bound, result.nodes) == ("infeasible", math.inf, 3)
    assert (result.rejected, result.first_rejection) == (1, "only a guess")


def test_unbounded(workers):
    def prove(context):
        raise distbb.Unbounded

    result = distbb.solve(Scripted(prove), workers=workers)
    assert (result.status, result.stop_reason, result.bound) == ("unbounded", "finished", -math.inf)


class AwkwardError(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def test_the_users_exception_and_traceback_reach_the_caller_and_workers_end(workers):
    def my_failing_function(context):
        error = AwkwardError("this", "that")
        error.pid = os.getpid()
        raise error

    with pytest.raises(AwkwardError, match="this and that") as caught:
        distbb.solve(Scripted(my_failing_function), workers=workers)
    text = "".join(traceback.format_exception(caught.value))
    assert "in my_failing_function" in text
    assert "depth 1 with state 'left'" in text
    assert caught.value.result.bound <= 1
    if workers:
        wait_until(lambda: not psutil.pid_exists(caught.value.pid))


def test_a_packed_state_is_left_out_of_an_error():
    class Packed(distbb.Problem):
        def root(self):
            return 7, {"limits": b"\x00\x01"}

        def expand(self, state, context):
            yield distbb.Child(math.nan, state)

        def objective(self, solution):
            return 0

    with pytest.raises(distbb.SearchError, match="node at depth 0") as caught:
        distbb.solve(Packed(), workers=0)
    assert "limits" not in str(caught.value)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda context: [distbb.Child(math.nan, "x")], r"depth 1 with state 'left'.*NaN"),
        (lambda context: context.offer(math.nan), r"objective.*NaN.*depth 1 with state 'left'"),
        (lambda context: [(1, "x")], r"state 'left' yielded \(1, 'x'\); expected distbb.Child"),
    ],
)
def test_nonsense_is_an_error_that_names_the_node(workers, action, message):
    with pytest.raises(distbb.SearchError, match=message):
        distbb.solve(Scripted(action), workers=workers)


class Locked(Tree):
    def expand(self, state, context):
        if context.depth == 0:
            yield distbb.Child(0, ("key", threading.Lock()))


def test_a_state_that_cannot_be_pickled_is_named(workers):
    with pytest.raises(distbb.SearchError, match=r"depth 1 with state \('key'.*cannot be pickled"):
        distbb.solve(Locked(1), workers=workers)


def test_a_false_granularity_is_an_error():
    problem = Scripted(lambda context: context.offer(1.5))
    problem.granularity = 1
    with pytest.raises(distbb.SearchError, match="not a multiple"):
        distbb.solve(problem, workers=0)


def test_a_hanging_node_keeps_its_bound_and_its_offer_and_the_time_limit_holds(workers):
    def hang(context):
        context.offer(10)
        time.sleep(1000)

    limit, started = 10 if workers else 0.2, time.monotonic()
    result = distbb.solve(Scripted(hang), workers=workers, time_limit=limit)
    assert time.monotonic() - started < limit + 3
    assert (result.status, result.stop_reason, result.objective, result.bound) == ("feasible", "time_limit", 10, 1)


class Waiting(Scripted):
    def expand(self, state, context):
        if state == "right":
            context.offer(1.5)
        return super().expand(state, context)


def test_an_incumbent_reaches_a_node_that_is_running_on_another_actor(local_ray):
    def wait_for_cutoff(context):
        while context.cutoff > 1.5:
            time.sleep(0.01)

    assert distbb.solve(Waiting(wait_for_cutoff), workers=2, time_limit=100).status == "optimal"


def test_a_starting_solution_and_the_incumbent_callback(workers):
    problem, seen = Subset(5), []
    start = [False] * 9 + [True]
    result = distbb.solve(problem, workers=workers, start=start, on_incumbent=lambda *pair: seen.append(pair))
    values = [value for value, _ in seen]
    assert values == sorted(set(values)) == [problem.objective(solution) for _, solution in seen]
    assert problem.objective(start) < values[0] <= values[-1] == result.objective
    assert distbb.solve(problem, workers=0, start=start, node_limit=0).solution == start


class WithSetup(Tree):
    def setup(self):
        self.lock = threading.Lock()

    def expand(self, state, context):
        with self.lock:
            return list(super().expand(state, context))


def test_setup_runs_on_each_workers_own_copy(workers):
    problem = WithSetup(4)
    assert distbb.solve(problem, workers=workers).nodes == problem.size
    assert not hasattr(problem, "lock")


def test_the_default_moves_to_actors_when_the_search_lasts(local_ray, tmp_path):
    class Lasting(Tree):
        def expand(self, state, context):
            (tmp_path / str(os.getpid())).touch()
            time.sleep(0.05 * (len(list(tmp_path.iterdir())) == 1))
            return super().expand(state, context)

    problem = Lasting(11)
    assert distbb.solve(problem).nodes == problem.size
    assert {str(os.getpid())} < {path.name for path in tmp_path.iterdir()}


def test_a_problem_that_cannot_be_pickled_stays_in_process_by_default(caplog):
    problem = Tree(3)
    problem.lock = threading.Lock()
    assert distbb.solve(problem).status == "optimal"
    assert "cannot be pickled" in caplog.text
    with pytest.raises(distbb.SearchError, match="cannot be pickled"):
        distbb.solve(problem, workers=2)


@pytest.mark.parametrize(
    "options",
    [{"workers": -1}, {"gap": math.nan}, {"node_limit": 1.5}, {"selection": "best"}, {"start": [True] * 10}],
)
def test_bad_arguments_are_named(options):
    with pytest.raises(distbb.InputError, match=f"^{next(iter(options))}: "):
        distbb.solve(Subset(0), **options)
