"""An oracle that breaks its contract is named, a bound survives a stop, and a far cutoff ends nothing."""

import math
import os
import signal
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import distbb
from distbb.lagrangian.node import unpack
from distbb.runtime import interrupts
from tests.distbb.lagrangian.test_dual import METHODS, Program
from tests.distbb.lagrangian.test_problem import IntegerProgram, assert_solved, context


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("method", ["bundle", *(pytest.param(other, marks=pytest.mark.long) for other in METHODS[1:])])
@pytest.mark.parametrize(("scale", "offset", "distance"), [(1, 0, 1e5), (1, 0, 30), (1e-3, 0, 0.5), (1, 1e4, 1e4)])
def test_a_far_cutoff_does_not_end_the_solve(sense, method, scale, offset, distance):
    program = Program(2, sense, scale=scale)

    def oracle(multipliers):
        evaluation = program(multipliers)
        return replace(evaluation, value=evaluation.value + program.sign * offset)

    settings = distbb.DualSettings(method=method, cutoff_tolerance=0.05)
    free, far = (
        program.sign * distbb.solve_dual(oracle, program.start, sense=sense, cutoff=cutoff, settings=settings).bound
        for cutoff in (None, program.sign * (offset + distance))
    )
    assert far - offset == pytest.approx(free - offset, rel=0.03)


def test_a_near_cutoff_still_saves_calls():
    program, settings = Program(2), distbb.DualSettings(cutoff_tolerance=0.05)
    near = program.solve(cutoff=1.2 * program.optimum(), settings=settings)
    assert near.stop_reason == "converged"
    assert near.iterations < program.solve(settings=settings).iterations


def not_the_best(program, multipliers):
    x = program(multipliers).primal if multipliers[0] != 0.3 else np.ones(len(program.cost))
    rows = program.demand - program.matrix @ x
    return distbb.Evaluation(program.cost @ x + multipliers @ rows, rows)


def no_constant(program, multipliers):
    evaluation = program(multipliers)
    return replace(evaluation, value=evaluation.value - multipliers @ program.demand)


def other_sign(program, multipliers):
    evaluation = program(multipliers)
    return replace(evaluation, subgradient=-evaluation.subgradient)


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fault", [not_the_best, no_constant, other_sign])
def test_answers_that_refute_each_other_are_an_error(sense, method, fault):
    program, settings = Program(1, sense), distbb.DualSettings(method=method)
    with pytest.raises(distbb.SearchError, match=rf"oracle claimed the bound .* worth .* must {sense}imise"):
        distbb.solve_dual(lambda at: fault(program, at), program.start + 0.3, sense=sense, settings=settings)


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("method", METHODS)
def test_inexact_and_tightening_oracles_are_not_accused(sense, method):
    program, rng, calls = Program(1, sense, scale=100), np.random.default_rng(0), []

    def poor_point(at):
        x = np.where(rng.random(len(program.cost)) < 0.2, 0.0, (exact := program(at)).primal)
        rows = program.demand - program.matrix @ x
        return distbb.Evaluation(program.cost @ x + at @ rows, rows, bound=exact.value)

    def bound_as_value(at):
        exact = program(at)
        return replace(exact, value=exact.value - program.sign * 0.01 * rng.random() * abs(exact.value))

    def single_precision(at):
        exact = program(at.astype(np.float32))
        return distbb.Evaluation(value := np.float32(exact.value), exact.subgradient.astype(np.float32), bound=value)

    def tightening(at):
        calls.append(exact := program(at))
        return replace(exact, value=exact.value - program.sign * 500 * (len(calls) < 3))

    settings = distbb.DualSettings(method=method, iteration_limit=100)
    for oracle in poor_point, bound_as_value, single_precision, tightening:
        dual = distbb.solve_dual(oracle, program.start, sense=sense, settings=settings)
        assert program.sign * (dual.bound - program.optimum()) < 1e-3


def test_an_answer_that_is_no_evaluation_is_named():
    with pytest.raises(distbb.SearchError, match=r"should return a distbb\.Evaluation"):
        distbb.solve_dual(lambda _: (0.0, [1.0]), [0.0])


@pytest.mark.parametrize("sense", ["min", "max"])
def test_below_the_root_the_oracles_own_solution_refutes_its_bound(sense):
    class Overstating(IntegerProgram):
        def propagate(self, node, context):
            self.error = self.sign * 1e3 * (context.depth > 0)

        def oracle(self, node, multipliers):
            evaluation = super().oracle(node, multipliers)
            return replace(evaluation, value=evaluation.value + self.error)

        def heuristics(self, node, dual, context):
            if context.depth:
                super().heuristics(node, dual, context)

    problem = Overstating(2, sense)
    problem.limit += 100
    with pytest.raises(distbb.SearchError, match=r"`objective` gives .* for the oracle's own solution"):
        distbb.solve(problem, workers=0)


class Stalling(IntegerProgram):
    """Presses Ctrl-C twice in one hook, once the oracle has answered twice."""

    def __init__(self, sense, hook, swallows=False):
        super().__init__(2, sense)
        self.hook, self.swallows, self.values = hook, swallows, []

    def stall(self, hook):
        if hook != self.hook or len(self.values) < 2:
            return False
        self.hook = None
        with suppress(*[KeyboardInterrupt] * self.swallows):
            for _ in range(200):
                os.kill(os.getpid(), signal.SIGINT)
                time.sleep(0.05)
        return True

    def oracle(self, node, multipliers):
        if self.stall("oracle"):
            return distbb.Evaluation(self.sign * 1e3, np.zeros(3), node.lower)
        self.values.append(self.sign * (evaluation := super().oracle(node, multipliers)).value)
        return evaluation

    def heuristics(self, node, dual, context):
        self.stall("heuristics")

    def branch(self, node, dual, context):
        return [] if self.stall("branch") else super().branch(node, dual, context)


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("hook", ["oracle", "heuristics", "branch"])
@pytest.mark.parametrize("swallows", [False, True])
def test_what_was_proved_before_a_break_is_kept_and_nothing_after_it(sense, hook, swallows):
    problem = Stalling(sense, hook, swallows)
    result = distbb.solve(problem, workers=0)
    assert (result.status, result.stop_reason) == ("unknown", "interrupted")
    assert problem.sign * result.bound == pytest.approx(max(problem.values))


class Slow(IntegerProgram):
    seconds = 60

    def repair(self, node, evaluation, context):
        time.sleep(self.seconds)


def test_a_run_that_the_time_limit_cut_off_keeps_its_bound_and_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(interrupts, "GRACE", 0.1)
    assert_solved(IntegerProgram(2))  # so that the limit need not cover loading
    problem = Slow(2)
    first = problem.oracle(unpack(problem.root(), 0, 0), np.zeros(3)).value
    assert distbb.solve(problem, workers=0, time_limit=1.5, run_dir=tmp_path / "run").bound == pytest.approx(first)
    monkeypatch.setattr(Slow, "seconds", 0)
    result = distbb.resume(tmp_path / "run", workers=0)
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(problem.enumerate(problem.lower, problem.upper)),
    )


def test_no_call_starts_that_would_outlast_the_search():
    problem, duals = IntegerProgram(2), []
    problem.oracle = lambda *arguments: time.sleep(0.02) or IntegerProgram.oracle(problem, *arguments)
    problem.heuristics = lambda node, dual, context: duals.append(dual)
    children = problem.expand(problem.root(), context(time_left=0.01))
    assert [(dual.iterations, dual.stop_reason) for dual in duals] == [(1, "time_limit")]
    assert min(child.bound for child in children) == duals[0].bound > -math.inf
