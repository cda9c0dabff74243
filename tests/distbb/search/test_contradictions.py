"""Solutions that beat the bound proved for the whole problem."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import distbb
from distbb.monitor.report import render
from distbb.search.pruning import Pruning
from distbb.store.directory import RunDirectory
from tests.distbb.search.test_coordinator import chaos
from tests.support import Family, cli
from tests.toys import Scripted, Subset, Tree


class Overstated(distbb.Problem):
    """Every bound is 0 down to `depth`, and `claim` below it. The leaves, a level further, are worth 7."""

    def __init__(self, depth=0, sense="min", claim=10):
        self.depth, self.sense, self.claim = depth, sense, claim
        self.sign = 1 if sense == "min" else -1

    def root(self):
        return 0

    def expand(self, state, context):
        if state > self.depth:
            context.offer(7)
            return []
        return [distbb.Child(self.sign * self.claim * (state == self.depth), state + 1)] * (1 + (state == self.depth))

    def objective(self, solution):
        return self.sign * solution


@pytest.mark.parametrize(("depth", "sense"), [(0, "min"), (300, "max")])
def test_it_is_counted_and_nothing_is_claimed_even_in_the_middle_of_a_lease(workers, caplog, depth, sense):
    problem = Overstated(depth, sense)
    result = distbb.solve(problem, workers=workers, gap=math.inf if depth else 1e-6)
    assert (result.status, result.contradicted_bounds, result.objective) == ("feasible", 1, problem.sign * 7)
    assert (result.bound, result.gap) == (-problem.sign * math.inf, math.inf)
    assert f"worth {problem.sign * 7} beats the bound {problem.sign * 10}" in caplog.text
    assert "WARNING" in str(result)


@pytest.mark.parametrize(("claim", "step", "count"), [(7 + 1e-6, 0, 0), (7.001, 0, 1), (7 + 1e-4, 1, 0), (7.1, 1, 1)])
def test_rounding_is_no_contradiction(claim, step, count):
    problem = Overstated(claim=claim)
    problem.granularity = step
    assert distbb.solve(problem, workers=0).contradicted_bounds == count


def test_the_command_line_and_the_run_directory_show_it_and_a_resume_remembers(tmp_path, caplog):
    (tmp_path / "model.py").write_text(f"from {__name__} import Overstated as build")
    done = cli("solve", "model.py", "--workers", 0, "--run-dir", "run", "--json", cwd=tmp_path, env=Family().env)
    run = tmp_path / "run"
    for result in json.loads(done.stdout), json.loads((run / "result.json").read_text()):
        assert (result["status"], result["contradicted_bounds"], result["bound"]) == ("feasible", 1, None)
    assert "WARNING" in done.stderr.splitlines()[-1]
    assert list(pd.read_parquet(run / "telemetry/events").query("event == 'contradicted'")["value"]) == [7]
    assert "WARNING" in render(RunDirectory(run))
    resumed = distbb.resume(run, workers=0, gap=0)
    assert (resumed.status, resumed.contradicted_bounds, resumed.bound) == ("feasible", 1, -math.inf)
    assert "WARNING" in caplog.text


class Roaming(Subset):
    """Legal: it offers solutions from anywhere, and its bounds hold only for solutions that beat the cutoff."""

    def expand(self, state, context):
        context.offer(context.rng.random(len(self.values)) < 0.5)
        for child in super().expand(state, context):
            yield distbb.Child(1e9 if child.bound >= context.cutoff else child.bound, child.state)


@pytest.mark.parametrize("seed", range(60))
def test_a_legal_program_raises_no_alarm_whatever_the_gap_and_the_network_do(seed):
    gap, step = (0, 1e-6, 0.05, 0.3, 2)[seed % 5], seed % 2
    problem = Roaming(seed, 9, "min", step)
    assert chaos(problem, seed, Pruning(gap, step)).state.contradicted == 0
    assert distbb.solve(problem, workers=0, gap=gap, selection="depth-first").status == "optimal"


def test_a_solution_from_another_open_node_is_no_contradiction(workers):
    class Borrowing(Scripted):
        def expand(self, state, context):
            return context.offer(1.5) if state == "right" else super().expand(state, context)

    problem = Borrowing(lambda context: [distbb.Child(1, "left")])
    result = distbb.solve(problem, workers=workers, selection=lambda state, bound, depth: -bound, node_limit=9)
    assert (result.contradicted_bounds, result.bound) == (0, 1)
    assert distbb.solve(Tree(5), workers=workers, start=30).contradicted_bounds == 0


class Cover(distbb.LagrangianProblem):
    """Take at least one of three items, at the costs 3, 4 and 5. The oracle is too high by `error`."""

    costs = np.array([3.0, 4.0, 5.0])

    def __init__(self, error):
        self.error = error

    def variable_bounds(self):
        return np.zeros(3), 1

    def multiplier_bounds(self):
        return np.zeros(1), np.inf

    def oracle(self, node, multipliers):
        taken = np.where(self.costs < multipliers, node.upper, node.lower)
        slack = np.array([1.0 - taken.sum()])
        return distbb.Evaluation(self.costs @ taken + multipliers @ slack + self.error, slack, taken)

    def heuristics(self, node, dual, context):
        context.offer([0, 1, 0])

    def objective(self, solution):
        if not any(solution):
            raise distbb.Infeasible("nothing is taken")
        return self.costs @ solution


class Repairing(Cover):
    def repair(self, node, evaluation, context):
        context.offer([0, 1, 0])


@pytest.mark.parametrize(("kind", "start"), [(Cover, None), (Repairing, None), (Cover, [0, 1, 0])])
def test_an_oracle_that_is_too_high_at_the_root(workers, kind, start):
    wrong = distbb.solve(kind(error=50), workers=workers, start=start)
    assert (wrong.status, wrong.contradicted_bounds) == ("feasible", 1)
    right = distbb.solve(kind(error=0), workers=0, start=start)
    assert (right.status, right.objective) == ("optimal", 3)


class ReadsCutoff(Cover):
    def propagate(self, node, context):
        self.error = 50 * (context.cutoff <= 3)


class OffersThenFixes(Cover):
    def propagate(self, node, context):
        context.offer([1, 0, 0])
        node.upper[0] = 0


class RepairFixes(Cover):
    def repair(self, node, evaluation, context):
        context.offer([1, 0, 0])
        node.upper[0] = 0


class RepairRemembers(Cover):
    def repair(self, node, evaluation, context):
        context.offer([1, 0, 0])
        self.error = 50


@pytest.mark.parametrize("kind", [ReadsCutoff, OffersThenFixes, RepairFixes, RepairRemembers])
def test_an_oracle_may_leave_out_what_cannot_beat_a_solution_that_the_hooks_know(kind):
    result = distbb.solve(kind(error=0), workers=0, start=[1, 0, 0] if kind is ReadsCutoff else None)
    assert (result.status, result.objective) == ("optimal", 3)
