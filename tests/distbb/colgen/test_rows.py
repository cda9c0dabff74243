"""A user's cuts, lazy constraints and branching rows."""

import functools
import itertools
import re

import numpy as np
import pytest

import distbb
from examples.routing import Routing, build


def best_routing(problem):
    @functools.cache
    def best(left, place, room):
        home = problem.distances[place, 0]
        ways = [home + best(left, 0, problem.capacity)] if place else []
        fitting = (step for step in left if problem.demands[step] <= room)
        ways += [problem.distances[place, s] + best(left - {s}, s, room - problem.demands[s]) for s in fitting]
        return min(ways) if left else home

    return best(frozenset(range(1, problem.size)), 0, problem.capacity)


class Counting(Routing):
    cuts = branches = 0

    def separate_rows(self, *arguments):
        rows = list(super().separate_rows(*arguments)) if self.capacity % 2 else []
        Counting.cuts += len(rows)
        return rows

    def choose_branch(self, *arguments):
        row = super().choose_branch(*arguments)
        Counting.branches += row is not None
        return row


@pytest.mark.long
def test_routing_equals_enumeration():
    for seed in range(40):
        problem = build(1 + seed % 8 if seed < 8 else 8, 35 + seed, seed)
        result = distbb.solve(Counting(problem.distances, problem.demands, problem.capacity), workers=0)
        assert (result.status, result.objective) == ("optimal", best_routing(problem))
    assert min(Counting.cuts, Counting.branches) > 5


class Choosing(distbb.ColumnProblem):
    """Two identical teams and a third each pick up to two items, and the master buys spares. Some rules are lazy."""

    sense = "max"

    def __init__(self, seed, lazy=True):
        rng = np.random.default_rng(seed)
        self.gains, self.rules = rng.integers(-2, 9, 9), rng.integers(-1, 5, (4, 9))
        self.sides, self.lazy = rng.integers(3, 9, 4), lazy
        self.points = np.array([x for x in itertools.product((0, 1), repeat=4) if sum(x) <= 2])

    def master(self):
        teams = [distbb.Block(costs=self.gains[k : k + 4], usage=np.eye(4), copies=2 - k // 4) for k in (0, 4)]
        spares = distbb.Block(costs=self.gains[8:], usage=np.zeros((4, 1)), upper=3)
        return distbb.Master(blocks=teams, variables=spares, upper=2)

    def price(self, request):
        points = self.points[((self.points >= request.lower) & (self.points <= request.upper)).all(axis=1)]
        return distbb.Priced(list(points), (points @ request.costs).min(initial=np.inf))

    def separate_rows(self, totals, variables, context):
        for rule, side in zip(self.rules * self.lazy, self.sides, strict=True):
            yield distbb.Row({0: 1e-4 * rule[:4], 1: 1e-4 * rule[4:8]}, 1e-4 * rule[8:], upper=1e-4 * side)

    def choose_branch(self, totals, variables, context):
        return distbb.Row({0: np.ones(4)}, [1])

    def decode(self, points, variables):
        return np.concatenate([sum(points[0]), *points[1], variables])

    def objective(self, solution):
        if not self.lazy and (self.rules @ solution > self.sides).any():
            raise distbb.Infeasible("a rule is broken")
        return self.gains @ solution

    def optimum(self):
        picks = itertools.product(self.points, self.points, self.points, range(4))
        every = np.array([[*(a + b), *c, spares] for a, b, c, spares in picks if (a + b + c).max() <= 2])
        return (every @ self.gains)[(every @ self.rules.T <= self.sides).all(axis=1)].max()


@pytest.mark.parametrize("seeds", [5, pytest.param(25, marks=pytest.mark.long)])
def test_lazy_rows_hold_though_the_objective_does_not_check_them(seeds):
    for seed in range(seeds):
        result = distbb.solve(problem := Choosing(seed), workers=0)
        assert (result.status, result.objective) == ("optimal", problem.optimum())


def test_the_search_branches_on_the_users_row():
    class Listening(Choosing):
        def propagate(self, node, context):
            branches.update((row.lower, row.upper) for row in node._rows if row.is_branch)

    branches = set()
    assert distbb.solve(problem := Listening(1), workers=0).objective == problem.optimum()
    assert any((-np.inf, lower - 1) in branches for lower, _ in branches)


@pytest.mark.long
def test_rows_travel_to_actors_and_through_checkpoints(local_ray, tmp_path):
    for seed in range(3):
        problem = Choosing(seed)
        assert distbb.solve(problem, workers=2).objective == problem.optimum()
        result = distbb.solve(problem, workers=0, node_limit=1, run_dir=tmp_path / str(seed))
        while result.status != "optimal":
            result = distbb.resume(tmp_path / str(seed), workers=0, node_limit=2)
        assert (result.objective, result.nodes > 1) == (problem.optimum(), True)


class Silent(Choosing):
    def price(self, request):
        return distbb.Priced(super().price(request).points, -np.inf)


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (Choosing(1, lazy=False), "objective refused a whole solution .*: a rule is broken"),
        (Silent(1), "price proved no"),
    ],
)
def test_the_result_names_what_keeps_nodes_open(problem, cause):
    assert re.search(f"In the way of a proof: {cause}", str(distbb.solve(problem, workers=0, node_limit=3)))


def test_a_master_that_only_lazy_rows_bound_is_not_called_unbounded():
    class Endless(distbb.ColumnProblem):
        def master(self):
            return distbb.Master(blocks=[], variables=distbb.Block(costs=[-1], usage=[[1]], upper=np.inf), lower=0)

        def separate_rows(self, totals, variables, context):
            return [distbb.Row({}, [1], upper=5)]

        price = objective = staticmethod(lambda _: 0)

    result = distbb.solve(Endless(), workers=0)
    assert (result.status, "unbounded without the rows" in result.obstacle) == ("unknown", True)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (distbb.Row({2: np.ones(4)}), "block 2, but there are 2"),
        (distbb.Row({0: [1, 2]}), "4 finite coefficients for block 0"),
        (distbb.Row({}, [np.nan]), "1 finite coefficients for the master's variables"),
        (distbb.Row({}, upper=np.nan), "between -inf and nan"),
        (distbb.Row([[1, 1, 1, 1]]), "whose blocks is a dictionary"),
    ],
)
def test_a_faulty_row_is_named(row, message):
    class Faulty(Choosing):
        def separate_rows(self, totals, variables, context):
            return [row]

    with pytest.raises(distbb.SearchError, match=f"separate_rows .*{message}"):
        distbb.solve(Faulty(0), workers=0)


def test_an_older_programs_helpers_are_not_taken_for_hooks():
    class Cheapest(distbb.ColumnProblem):
        def master(self):
            return distbb.Master(blocks=[distbb.Block(costs=[cost], usage=[[2]]) for cost in (3, 4, 5)], lower=3)

        def price(self, request):
            point = np.where(request.costs < 0, request.upper, request.lower)
            return distbb.Priced([point], request.costs @ point)

        def objective(self, solution):
            return sum(cost * block[0][0] for cost, block in enumerate(solution, 3))

        def separate_rows(self, text):
            raise AssertionError

        def choose_branch(self):
            raise AssertionError

    assert distbb.solve(Cheapest(), workers=0).objective == 7
