"""Branch-and-price with a user's own pricer."""

import functools
import itertools
import math
import os
import time

import highspy
import numpy as np
import pytest

import distbb
from examples.cutting_stock import CuttingStock, build
from tests.support import ROOT


def fewest_rolls(roll, widths, demands):
    @functools.cache
    def rolls(left):
        patterns = (p for p in itertools.product(*(range(n + 1) for n in left)) if 0 < np.dot(p, widths) <= roll)
        return min((1 + rolls(tuple(np.subtract(left, pattern))) for pattern in patterns), default=0)

    return rolls(tuple(demands))


def random_order(seed):
    rng = np.random.default_rng(seed)
    return 20, rng.integers(3, 15, 4).tolist(), rng.integers(1, 4, 4).tolist()


def test_the_cutting_stock_example_is_short_and_solves_its_order():
    assert len((ROOT / "examples/cutting_stock.py").read_text().splitlines()) < 60
    result = distbb.solve(build(), workers=0)
    assert (result.status, result.objective) == ("optimal", 453)


def assert_optimal(kind, seed, workers=0):
    result = distbb.solve(kind(*random_order(seed)), workers=workers)
    assert (result.status, result.objective) == ("optimal", fewest_rolls(*random_order(seed)))


def test_cutting_stock_agrees_with_brute_force(workers):
    for seed in range(3 if workers else 40):
        assert_optimal(CuttingStock, seed, workers)


def test_the_users_own_use_of_highs_with_other_threads_does_no_harm():
    highspy.Highs.resetGlobalScheduler(True)
    (highs := highspy.Highs()).setOptionValue("threads", 3)
    highs.minimize(highs.addVariable())
    result = distbb.solve(build(), workers=0, node_limit=50)
    assert (result.status, result.objective) == ("optimal", 453)


class Repeating(CuttingStock):
    def price(self, request):
        priced = super().price(request)
        return distbb.Priced([*priced.points, *priced.points], priced.bound)

    def quick_price(self, request):
        return [request.lower] * 2 if self.widths @ request.lower[:-1] <= self.roll else []


def test_a_pricer_may_return_the_same_column_again_and_again():
    for seed in range(10):
        assert_optimal(Repeating, seed)


class OutOfTime(CuttingStock):
    """After some rounds, it uses up the search's time and proves nothing."""

    rounds = 0

    def price(self, request):
        self.rounds -= 1
        if self.rounds >= 0:
            return super().price(request)
        time.sleep(request.seconds)
        return distbb.Priced([], -math.inf)


@pytest.mark.parametrize("rounds", [0, 1, 3, 6], ids=lambda rounds: f"after {rounds} rounds")
def test_a_time_limit_in_phase_1_or_in_pricing_leaves_a_valid_bound_and_is_not_infeasibility(rounds):
    problem = OutOfTime(100, [45, 36, 31, 14], [97, 610, 395, 211])
    problem.rounds = rounds
    result = distbb.solve(problem, workers=0, time_limit=0.3)
    assert result.status != "infeasible"
    assert result.bound <= 453
    has_answered = max(problem.rounds, 0) < rounds
    assert (result.bound > -math.inf) == has_answered
    assert rounds or (result.status, result.stop_reason) == ("unknown", "time_limit")


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "should return a distbb.Priced"),
        (distbb.Priced([], math.nan), "NaN"),
        (distbb.Priced([[1, 1]], 0), "vectors of 5"),
        (distbb.Priced([[0.5, 0, 0, 0, 1]], 0), "fractional"),
    ],
)
def test_a_pricer_that_breaks_its_contract_is_named(answer, message, monkeypatch):
    monkeypatch.setattr(CuttingStock, "price", lambda self, request: answer)
    with pytest.raises(distbb.SearchError, match=f"pricer of block 0.*{message}"):
        distbb.solve(build(), workers=0)


class SlowBlocks(distbb.ColumnProblem):
    """Takes the cheapest of eight items. It stays in the root until two processes have priced."""

    node_seconds = 60

    def __init__(self, folder):
        self.folder = folder

    def master(self):
        blocks = [distbb.Block(costs=[cost], usage=[[1]]) for cost in range(3, 11)]
        return distbb.Master(blocks=blocks, lower=1)

    def price(self, request):
        time.sleep(0.02)
        (self.folder / str(os.getpid())).touch()
        if len(list(self.folder.iterdir())) < 2:
            time.sleep(request.seconds / 7)
            return distbb.Priced([], -math.inf)
        point = np.where(request.costs < 0, request.upper, request.lower)
        return distbb.Priced([point], request.costs @ point)

    def objective(self, solution):
        return sum(cost * block[0][0] for cost, block in enumerate(solution, 3))


def test_idle_workers_price_blocks_of_the_only_node(local_ray, tmp_path):
    result = distbb.solve(SlowBlocks(tmp_path), workers=2, node_limit=1)
    assert (result.objective, result.nodes, len(list(tmp_path.iterdir()))) == (3, 1, 2)


class NearTie(distbb.ColumnProblem):
    """Two variables that only rows limit, and whose costs or columns differ in the tenth digit."""

    def __init__(self, costs, usage, lower):
        self.costs, self.usage, self.lower = np.array(costs), np.array(usage), lower

    def master(self):
        variables = distbb.Block(costs=self.costs, usage=self.usage, upper=np.inf, integer=False)
        return distbb.Master(blocks=[], variables=variables, lower=self.lower)

    def price(self, request):
        raise AssertionError

    def decode(self, points, variables):
        return variables

    def objective(self, solution):
        return self.costs @ solution


@pytest.mark.parametrize(
    ("problem", "solution"),
    [
        (NearTie([10, -10 - 2**-28], [[1, -1], [-1, 0]], [0, -(2**20)]), [2**20, 2**20]),
        (NearTie([0, 0], [[1, -1], [-1, 1 + 2**-31]], [1, 0]), [2**31 + 1, 2**31]),
    ],
    ids=["bound", "infeasibility"],
)
def test_a_reduced_cost_below_the_lps_tolerance_counts_on_a_variable_without_limits(problem, solution):
    assert (problem.usage @ solution >= problem.lower).all()
    assert distbb.solve(problem, workers=0).bound <= problem.objective(solution)
