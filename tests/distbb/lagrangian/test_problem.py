"""`LagrangianProblem` with its default hooks, against enumeration of small integer programs."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

import distbb
from distbb.lagrangian.node import pack, unpack
from distbb.lagrangian.problem import Inexact


class IntegerProgram(distbb.LagrangianProblem):
    """Optimise cost·x over an integer box, with matrix·x <= limit; the first row may be an equation."""

    def __init__(self, seed, sense="min", method="bundle"):
        rng = np.random.default_rng(seed)
        self.sense, self.sign, self.method = sense, 1 if sense == "min" else -1, method
        self.lower = rng.integers(-1, 1, 5)
        self.upper = self.lower + rng.integers(0, 4, 5)
        self.cost = rng.integers(-9, 10, 5) * rng.choice([1.0, 0.37])
        self.matrix, self.limit = rng.integers(-4, 5, (3, 5)), rng.integers(-3, 6, 3)
        self.equation = bool(seed % 2)

    def variable_bounds(self):
        return self.lower, self.upper

    def multiplier_bounds(self):
        wrong_side = np.array([-math.inf if self.equation else 0, 0, 0])
        return (wrong_side, math.inf) if self.sense == "min" else (-math.inf, -wrong_side)

    def dual_settings(self, node, context):
        return distbb.DualSettings(method=self.method, iteration_limit=30)

    def oracle(self, node, multipliers):
        x = np.where(self.sign * (self.cost + multipliers @ self.matrix) < 0, node.upper, node.lower)
        rows = self.matrix @ x - self.limit
        return distbb.Evaluation(self.cost @ x + multipliers @ rows, rows, x)

    def objective(self, solution):
        rows = self.matrix @ solution - self.limit
        if rows.max() > 0 or (self.equation and rows[0]):
            raise distbb.Infeasible("a row is broken")
        return self.cost @ solution

    def enumerate(self, lower, upper):
        points = np.array(list(itertools.product(*map(range, lower, upper + 1))))
        rows = points @ self.matrix.T - self.limit
        feasible = (rows <= 0).all(axis=1) & ((rows[:, 0] == 0) | (not self.equation))
        return self.sign * (self.sign * points[feasible] @ self.cost).min(initial=math.inf)


def assert_solved(problem, workers=0):
    result, optimum = distbb.solve(problem, workers=workers), problem.enumerate(problem.lower, problem.upper)
    if math.isinf(optimum):
        assert result.status == "infeasible"
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    return result


def context(**changes):
    fields = {"bound": -math.inf, "cutoff": math.inf, "depth": 0, "time_left": math.inf}
    return SimpleNamespace(**fields | {"offer": lambda solution: None} | changes)


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("method", ["bundle", "subgradient", "volume", "convex"])
@pytest.mark.parametrize("seeds", [6, pytest.param(50, marks=pytest.mark.long)])
def test_agrees_with_enumeration_and_so_does_each_node(sense, method, seeds):
    class Audited(IntegerProgram):
        def heuristics(self, node, dual, context):
            assert self.sign * dual.bound <= self.sign * self.enumerate(node.lower, node.upper) + 1e-7
            super().heuristics(node, dual, context)

    statuses = {assert_solved(Audited(seed, sense, method)).status for seed in range(seeds)}
    assert statuses == {"optimal", "infeasible"}


@pytest.mark.parametrize("sense", ["min", pytest.param("max", marks=pytest.mark.long)])
def test_on_actors(local_ray, sense):
    assert assert_solved(IntegerProgram(9, sense), workers=2).status == "optimal"


def test_branching_is_complete_when_the_convexified_solution_is_integral_and_the_bound_is_open():
    class Blind(IntegerProgram):
        def oracle(self, node, multipliers):
            return distbb.Evaluation(-1e3, np.zeros(3), node.lower)

        def heuristics(self, node, dual, context):
            pass

    for seed in range(8):
        assert_solved(Blind(seed))


def test_a_nodes_own_cutoff_proves_infeasibility_at_the_root():
    class Capped(IntegerProgram):
        def propagate(self, node, context):
            node.cutoff = 1e3

    problem = Capped(0)
    problem.limit -= 100
    assert assert_solved(problem).nodes == 1


@pytest.mark.parametrize("hook", ["propagate", "oracle", "tighten"])
def test_a_hook_that_proves_infeasibility_closes_the_node(hook):
    def refuse(*arguments):
        raise distbb.Infeasible

    problem = IntegerProgram(0)
    assert problem.expand(problem.root(), context())
    setattr(problem, hook, refuse)
    assert not problem.expand(problem.root(), context())


@pytest.mark.parametrize("hook", ["repair", "heuristics"])
def test_a_heuristic_that_fails_closes_nothing(hook):
    def refuse(*arguments):
        raise distbb.Infeasible

    problem = IntegerProgram(0)
    setattr(problem, hook, refuse)
    assert len(problem.expand(problem.root(), context())) == 2


@pytest.mark.parametrize(
    ("hook", "doubt"),
    [("decode", distbb.Unresolved(1e6)), *((hook, Inexact([], 1e6)) for hook in ("decode", "repair", "heuristics"))],
)
def test_the_bound_of_a_point_that_a_heuristic_decodes_is_not_the_nodes(hook, doubt):
    def give_up(*arguments):
        raise doubt

    problem = IntegerProgram(2)
    children = problem.expand(problem.root(), context())
    assert len(children) == 2
    setattr(problem, hook, give_up)
    assert problem.expand(problem.root(), context()) == children


def test_a_node_out_of_time_yields_itself_with_its_bound():
    problem = IntegerProgram(0)
    [child] = problem.expand(problem.root(), context(time_left=0.0))
    node = unpack(child.state, child.bound, math.inf)
    assert -math.inf < child.bound <= problem.enumerate(problem.lower, problem.upper)
    assert (node.lower == problem.lower).all()
    assert (node.upper == problem.upper).all()


def test_children_start_from_their_parents_multipliers():
    problem, duals = IntegerProgram(2), []
    problem.tighten = lambda node, dual, context: duals.append(dual)
    children = problem.expand(problem.root(), context())
    assert duals[0].multipliers.any()
    assert len(children) == 2
    for child in children:
        node = unpack(child.state, child.bound, math.inf)
        assert (node.multipliers.tolist(), node.step) == (duals[0].multipliers.tolist(), duals[0].step)


def test_nan_from_the_oracle_reaches_the_caller():
    class Faulty(IntegerProgram):
        def oracle(self, node, multipliers):
            return distbb.Evaluation(math.nan, np.zeros(3))

    with pytest.raises(distbb.SearchError, match="value is nan"):
        distbb.solve(Faulty(0), workers=0)


@pytest.mark.parametrize("limits", [(0, 1), (0, 0), (-1, 1), (-128, 127), (0, 128), (-(2**53), 2**53)])
@pytest.mark.parametrize("shape", [(0,), (3,), (2, 5)])
def test_a_state_keeps_its_limits(limits, shape):
    problem = IntegerProgram(0)
    problem.lower, problem.upper = np.full(shape, limits[0]), np.full(shape, limits[1])
    node = unpack(problem.root(), -math.inf, math.inf)
    assert np.array_equal(node.lower, problem.lower)
    assert np.array_equal(node.upper, problem.upper)
    assert pack(node) == problem.root()


def test_an_unbounded_integer_variable_is_refused():
    problem = IntegerProgram(0)
    problem.upper = math.inf
    with pytest.raises(distbb.InputError, match="variable_bounds"):
        problem.root()
