"""The dual methods without a search, against linear programs, whose Lagrangian bound is their optimum."""

import math
import time

import numpy as np
import pytest
from scipy.optimize import linprog

import distbb
from distbb import DualSettings, Evaluation, solve_dual
from distbb.lagrangian.bundle import Bundle
from distbb.lagrangian.kernels import KERNELS, master
from distbb.lagrangian.method import Box, Cut

METHODS = ["bundle", "subgradient", "volume", "convex"]


class Program:
    """Optimise cost·x over [0, 1]^n, with rows(x) = demand - matrix·x relaxed."""

    def __init__(self, seed, sense="min", rows=8, columns=30, scale=1.0):
        rng = np.random.default_rng(seed)
        self.sense, self.sign = sense, 1 if sense == "min" else -1
        self.matrix = rng.random((rows, columns)) * (rng.random((rows, columns)) < 0.5)
        self.demand = self.matrix @ rng.random(columns)
        self.cost = self.sign * scale * rng.random(columns)
        self.start = np.zeros(rows)

    def __call__(self, multipliers):
        x = (self.sign * (self.cost - multipliers @ self.matrix) < 0).astype(float)
        rows = self.demand - self.matrix @ x
        return Evaluation(self.cost @ x + multipliers @ rows, rows, x)

    def optimum(self, lower=-math.inf, upper=math.inf):
        """A finite limit on a multiplier is the price at which its row may be broken."""
        prices = (upper, -lower) if self.sense == "min" else (-lower, upper)
        rows, columns = self.matrix.shape
        cost = np.r_[self.sign * self.cost, np.repeat(np.nan_to_num(prices, posinf=0), rows)]
        bounds = [(0, 1)] * columns + [(0, None if p < math.inf else 0) for p in prices for _ in range(rows)]
        matrix = np.c_[self.matrix, np.eye(rows), -np.eye(rows)]
        return self.sign * linprog(cost, A_eq=matrix, b_eq=self.demand, bounds=bounds).fun

    def solve(self, **arguments):
        return solve_dual(self, self.start, sense=self.sense, **arguments)


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limits", [(-math.inf, math.inf), (0, math.inf), (-math.inf, 0), (-0.1, 0.2)])
@pytest.mark.parametrize("seeds", [1, pytest.param(4, marks=pytest.mark.long)])
def test_bound_reaches_the_optimum_and_never_passes_it(sense, method, limits, seeds):
    for seed in range(seeds):
        program = Program(seed, sense)
        dual = program.solve(lower=limits[0], upper=limits[1], settings=DualSettings(method=method))
        shortfall = program.sign * (program.optimum(*limits) - dual.bound)
        assert -1e-9 <= shortfall <= (1e-5 if method == "bundle" else 0.05)
        assert dual.bound == dual.evaluation.value == program(dual.multipliers).value
        assert ((limits[0] <= dual.multipliers) & (dual.multipliers <= limits[1])).all()
        assert dual.residual == pytest.approx(program.demand - program.matrix @ dual.primal)


@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e9])
def test_convexified_solution_solves_the_program_at_any_scale(scale):
    program = Program(0, scale=scale)
    dual = program.solve(settings=DualSettings(tolerance=1e-9))
    assert dual.stop_reason == "converged"
    assert program.cost @ dual.primal == pytest.approx(program.optimum(), rel=1e-4)
    assert dual.residual == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("size", [2, 4])
def test_a_compressed_bundle_still_converges(size):
    program = Program(1)
    dual = program.solve(lower=0, settings=DualSettings(bundle_size=size))
    assert dual.bound == pytest.approx(program.optimum(lower=0), rel=0.01)
    assert dual.residual == pytest.approx(program.demand - program.matrix @ dual.primal)


@pytest.mark.parametrize("is_boxed", [False, True])
def test_the_master_problem_closes_its_own_duality_gap(is_boxed):
    """Also with repeated cuts, more cuts than multipliers, and entries of very different sizes."""
    KERNELS.load()
    for seed in range(200):
        rng = np.random.default_rng(seed)
        size, cuts, step = rng.integers(1, 12), rng.integers(1, 20), 10.0 ** rng.integers(-3, 2)
        slopes = (rng.integers(-3, 4, (cuts, size)) * rng.choice([1, 1, 1, 1e-3], size))[rng.integers(cuts, size=cuts)]
        lower, upper = (sign * rng.choice([0, 0.1, np.inf] if is_boxed else [np.inf], size) for sign in (-1, 1))
        errors, nothing = rng.integers(0, 3, cuts) * 1.0, np.zeros(0)
        bundle = Bundle(Cut(np.zeros(size), 0.0, slopes[0], nothing), Box(lower, upper), step, cuts)
        for slot in range(cuts):
            bundle._put(slot, slopes[slot], nothing, errors[slot], float(slot == 0))
        for _ in range(3):
            predicted = master.maximise(*bundle._tables, int(cuts), step, point := np.empty(size))
        assert predicted == pytest.approx((errors + slopes @ point).min(), abs=1e-6 * (1 + step))


def test_a_warm_start_begins_at_the_earlier_bound():
    program = Program(3)
    first = program.solve()
    again = solve_dual(program, first.multipliers, step=first.step, cutoff=first.bound)
    assert (again.iterations, again.bound) == (1, first.bound)


@pytest.mark.parametrize("method", METHODS)
def test_a_vanishing_inherited_step_does_not_end_the_solve(method):
    program = Program(3)
    dual = program.solve(step=1e-30, settings=DualSettings(method=method))
    assert dual.bound == pytest.approx(program.optimum(), rel=0.02)


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("method", METHODS)
def test_stops_at_the_first_bound_that_reaches_the_cutoff(sense, method):
    program, trace = Program(4, sense), []
    cutoff = 0.9 * program.optimum()
    dual = program.solve(cutoff=lambda: cutoff, settings=DualSettings(method=method), on_iteration=trace.append)
    bounds = [program.sign * entry.bound for entry in trace]
    assert dual.stop_reason == "cutoff"
    assert len(trace) == dual.iterations
    assert bounds == sorted(bounds)
    assert bounds[-2] < program.sign * cutoff <= bounds[-1]


def test_limits_on_iterations_and_time():
    program = Program(5)

    def slow(multipliers):
        time.sleep(0.02)
        return program(multipliers)

    dual = program.solve(settings=DualSettings(iteration_limit=3))
    assert (dual.stop_reason, dual.iterations) == ("iteration_limit", 3)
    dual = solve_dual(slow, program.start, settings=DualSettings(time_limit=0.01))
    assert (dual.stop_reason, dual.iterations) == ("time_limit", 1)


def test_only_the_proven_bound_of_an_inexact_oracle_is_reported():
    program = Program(6)

    def inexact(multipliers):
        evaluation = program(multipliers)
        evaluation.bound = evaluation.value - 0.01
        return evaluation

    dual = solve_dual(inexact, program.start)
    assert dual.stop_reason == "converged"
    assert dual.bound == pytest.approx(program.optimum() - 0.01, abs=1e-5)


@pytest.mark.parametrize(("sense", "bound"), [("min", math.inf), ("max", -math.inf)])
def test_an_infeasible_subproblem_gives_an_infinite_bound(sense, bound):
    def oracle(multipliers):
        raise distbb.Infeasible

    dual = solve_dual(oracle, [0.0], sense=sense)
    assert (dual.stop_reason, dual.bound, dual.evaluation) == ("infeasible", bound, None)


@pytest.mark.parametrize("method", METHODS)
def test_an_unbounded_dual_stops_with_a_finite_bound(method):
    program = Program(7)
    program.demand += 100
    dual = program.solve(settings=DualSettings(method=method))
    assert dual.stop_reason == "diverged"
    assert 1e9 < dual.bound < math.inf


@pytest.mark.parametrize("method", METHODS)
def test_no_multipliers_and_no_primal(method):
    dual = solve_dual(lambda _: Evaluation(3.0, np.empty(0)), [], settings=DualSettings(method=method))
    assert (dual.stop_reason, dual.bound, dual.primal.size) == ("converged", 3.0, 0)


@pytest.mark.parametrize(
    ("evaluation", "message"),
    [
        (Evaluation(math.nan, np.ones(1)), "value is nan"),
        (Evaluation(-math.inf, np.ones(1)), "value is -inf"),
        (Evaluation(0.0, np.ones(1), bound=math.nan), "bound is nan"),
        (Evaluation(0.0, np.ones(1), bound=1.0), "refutes"),
        (Evaluation(0.0, np.array([math.nan])), "subgradient holds a NaN"),
        (Evaluation(0.0, np.ones(2)), "shape"),
        (Evaluation(0.0, np.ones(1), np.array([math.nan])), "primal holds a NaN"),
    ],
)
def test_a_faulty_answer_is_an_error(evaluation, message):
    with pytest.raises(distbb.SearchError, match=message):
        solve_dual(lambda _: evaluation, [0.0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DualSettings(method="bundel"), "did you mean 'bundle'"),
        (lambda: DualSettings(bundle_size=1), "bundle_size"),
        (lambda: DualSettings(time_limit=math.nan), "time_limit"),
        (lambda: Program(0).solve(lower=1, upper=0), r"multipliers\[0\]"),
        (lambda: Program(0).solve(lower=[0, 0]), "8 numbers"),
        (lambda: Program(0).solve(step=0.0), "step"),
        (lambda: solve_dual(Program(0), [math.nan]), "finite"),
        (lambda: solve_dual(Program(0), [0.0], sense="least"), "sense"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(distbb.InputError, match=message):
        call()
