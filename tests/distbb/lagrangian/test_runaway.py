"""Steps and multipliers stay in proportion, and huge ones prove nothing by rounding."""

import itertools
import math

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

import distbb
from distbb import DualSettings, Evaluation, solve_dual
from distbb.lagrangian.subgradient import Volume

from .test_dual import METHODS, Program


class Watched(distbb.LagrangianProblem):
    largest_step = 0.0

    def dual_settings(self, node, context):
        return DualSettings(iteration_limit=300, cutoff_tolerance=1e-3)

    def tighten(self, node, dual, context):
        self.largest_step = max(self.largest_step, dual.step or 0.0)


class Depots(Watched):
    """Uncapacitated facility location, with costs in the hundreds."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.opening, self.serving = rng.uniform(400, 1200, 16), rng.uniform(0, 300, (16, 30))

    def variable_bounds(self):
        return np.zeros(16), 1

    def multiplier_bounds(self):
        return np.zeros(30), math.inf

    def oracle(self, node, multipliers):
        gains = np.maximum(multipliers - self.serving, 0)
        net = self.opening - gains.sum(axis=1)
        opened = np.where(net < 0, node.upper, node.lower)
        return Evaluation(multipliers.sum() + opened @ net, 1 - opened @ (gains > 0), opened)

    def objective(self, solution):
        return self.opening @ solution + self.serving[np.flatnonzero(solution)].min(axis=0, initial=1e4).sum()


class Tour(Watched):
    """Held and Karp's 1-trees. Adding one number to all multipliers changes nothing but the rounding."""

    def __init__(self, seed, cities, start=0.0):
        points = np.random.default_rng(seed).uniform(0, 1000, (cities, 2))
        self.cities, self.start = cities, start
        self.distance = np.linalg.norm(points[:, None] - points, axis=2)
        self.ends = np.transpose(np.triu_indices(cities, 1))
        self.lengths = self.distance[tuple(self.ends.T)]

    def variable_bounds(self):
        return np.zeros(len(self.ends)), 1

    def multiplier_bounds(self):
        return np.full(self.cities, -math.inf), math.inf

    def initial_multipliers(self):
        return self.start

    def oracle(self, node, multipliers):
        weights, used = self.lengths + multipliers[self.ends].sum(axis=1), np.zeros(len(self.ends))
        order, part = np.lexsort((weights, -node.lower)), list(range(self.cities))
        order = order[node.upper[order] == 1]
        used[order[self.ends[order, 0] == 0][:2]] = 1
        for edge, (a, b) in zip(order.tolist(), self.ends[order].tolist(), strict=True):
            if a and part[a] != part[b]:
                used[edge], part = 1, [part[a] if label == part[b] else label for label in part]
        if used.sum() < self.cities or (used < node.lower).any():
            raise distbb.Infeasible
        return Evaluation(weights @ used - 2 * multipliers.sum(), np.bincount(self.ends[used == 1].ravel()) - 2, used)

    def objective(self, solution):
        edges, city = [set(edge) for edge in self.ends[np.flatnonzero(solution)].tolist()], 0
        left = set(range(self.cities))
        while edge := next((edge for edge in edges if city in edge), None):
            edges.remove(edge)
            (city,) = edge - {city}
            left.discard(city)
        if left or city or sum(solution) != self.cities:
            raise distbb.Infeasible("not a tour")
        return self.lengths @ solution

    def shortest(self):
        tours = np.array([(0, *order, 0) for order in itertools.permutations(range(1, self.cities))])
        return self.distance[tours[:, :-1], tours[:, 1:]].sum(axis=1).min()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_bundles_step_stays_in_proportion(seed):
    problem = Depots(seed)
    distbb.solve(problem, workers=0, node_limit=8)
    assert 0 < problem.largest_step < 1e4


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("step", [1e11, 1e300])
def test_a_stored_runaway_step_gives_a_cold_start(method, step):
    program, settings = Program(3), DualSettings(method=method, iteration_limit=40)
    warm, cold = program.solve(step=step, settings=settings), program.solve(settings=settings)
    assert (warm.bound, warm.iterations, warm.step) == (cold.bound, cold.iterations, cold.step)


@pytest.mark.parametrize("start", [1e11, 1e16, -1e18])
def test_huge_multipliers_neither_prune_the_optimum_nor_stay(start):
    for seed in range(4):
        tour = Tour(seed, 7, start)
        result = distbb.solve(tour, workers=0, node_limit=20)
        assert (result.status, result.objective) == ("optimal", pytest.approx(tour.shortest()))


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_rounding_is_not_reported_as_a_bound(sense, sign):
    def oracle(multipliers):
        return Evaluation(sign * 1.5 + multipliers[0] - multipliers[1], np.array([1.0, -1.0]))

    assert sign * oracle([1.2e16, 1.2e16]).value == 2
    assert sign * solve_dual(oracle, [1.2e16] * 2, sense=sense, settings=DualSettings(iteration_limit=1)).bound <= 1.5


def test_only_the_method_is_held_to_one_blas_thread(monkeypatch):
    blas, seen, solve, program = ThreadpoolController().select(user_api="blas"), set(), Volume.update, Program(0)

    def watching(name, function):
        def watched(*args, **kwargs):
            seen.add((name, min(library.num_threads for library in blas.lib_controllers)))
            return function(*args, **kwargs)

        return watched

    if not blas.lib_controllers:
        pytest.skip("this BLAS has no setting for threads")
    monkeypatch.setattr(Volume, "update", watching("master", solve))
    with blas.limit(limits=2):
        solve_dual(
            watching("oracle", program),
            program.start,
            settings=DualSettings(method="volume"),
            on_iteration=watching("callback", id),
        )
        watching("after", int)()
    assert seen == {("master", 1), ("oracle", 2), ("callback", 2), ("after", 2)}
