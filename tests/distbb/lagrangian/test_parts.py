"""The bundle with one model for each block, on small assignment problems and on copies of a plan."""

import itertools
import math

import numpy as np
import pytest
from scipy import sparse

import distbb


class Assignment(distbb.LagrangianProblem):
    """Each job goes to one agent. An agent's block lists the sets of jobs that fit its capacity."""

    def __init__(self, seed, sense="min", has_parts=True, agents=3, jobs=6):
        rng = np.random.default_rng(seed)
        self.sense, self.sign, self.has_parts = sense, 1 if sense == "min" else -1, has_parts
        self.weight = rng.integers(1, 20, (agents, jobs))
        self.cost = self.sign * (25.0 - self.weight + rng.integers(-5, 6, (agents, jobs))) * rng.choice([1e-2, 1, 1e5])
        self.capacity, self.calls = 1.0 * self.weight.sum(axis=1) / agents, 0
        self.sets = np.array(list(itertools.product((0, 1), repeat=jobs)))

    def variable_bounds(self):
        return np.zeros(self.cost.shape), 1

    def multiplier_bounds(self):
        return np.full(self.cost.shape[1], -math.inf), math.inf

    def oracle(self, node, multipliers):
        self.calls += 1
        fits = (self.sets @ self.weight.T <= self.capacity).T
        fits &= ((node.lower[:, None] <= self.sets) & (self.sets <= node.upper[:, None])).all(axis=2)
        if not fits.any(axis=1).all():
            raise distbb.Infeasible("an agent is overloaded")
        prices = self.cost + multipliers
        x = self.sets[np.where(fits, self.sign * prices @ self.sets.T, math.inf).argmin(axis=1)]
        values = (prices * x).sum(axis=1)
        parts = (values, sparse.csr_array(x)) if self.has_parts else None
        return distbb.Evaluation(values.sum() - multipliers.sum(), x.sum(axis=0) - 1, x, parts=parts)

    def propagate(self, node, context):
        node.cutoff = self.sign * (np.abs(self.cost).sum() + 1)

    def objective(self, solution):
        if (np.sum(solution, axis=0) != 1).any() or ((self.weight * solution).sum(axis=1) > self.capacity).any():
            raise distbb.Infeasible("a row is broken")
        return (self.cost * solution).sum()

    def enumerate(self):
        agents, jobs = self.cost.shape
        plans = np.eye(agents)[list(itertools.product(range(agents), repeat=jobs))].transpose(0, 2, 1)
        fits = ((plans * self.weight).sum(axis=2) <= self.capacity).all(axis=1)
        return self.sign * (self.sign * (plans[fits] * self.cost).sum(axis=(1, 2))).min()

    def root_dual(self, **settings):
        node = distbb.LagrangianNode(
            lower=0 * self.weight, upper=0 * self.weight + 1, multipliers=None, step=None, bound=0, cutoff=0
        )
        start, settings = np.zeros(self.cost.shape[1]), distbb.DualSettings(**settings)
        return distbb.solve_dual(lambda y: self.oracle(node, y), start, sense=self.sense, settings=settings)


def copies(seed, has_parts, blocks=30):
    """Each block has its own costs for eight plans, and all must choose the same."""
    plans = np.array(list(itertools.product((0.0, 1.0), repeat=3)))
    costs = np.random.default_rng(seed).integers(0, 100, (blocks, len(plans)))

    def oracle(multipliers):
        prices = multipliers.reshape(blocks, -1)
        totals = costs + (prices - prices.mean(axis=0)) @ plans.T
        x, values = plans[totals.argmin(axis=1)], totals.min(axis=1)
        return distbb.Evaluation(
            values.sum(), (x - x.mean(axis=0)).ravel(), x, parts=(values, x) if has_parts else None
        )

    return distbb.solve_dual(oracle, np.zeros(3 * blocks))


@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_search_with_parts_agrees_with_enumeration(sense, workers):
    for seed in range(1 if workers else 6):
        result = distbb.solve(problem := Assignment(seed, sense), workers=workers)
        assert (result.status, result.objective) == ("optimal", pytest.approx(problem.enumerate()))


@pytest.mark.parametrize("sense", ["min", "max"])
def test_parts_reach_the_same_bound_with_a_convexified_solution_that_keeps_the_rows(sense):
    for seed in range(5):
        whole, split = (Assignment(seed, sense, has_parts).root_dual(tolerance=1e-8) for has_parts in (False, True))
        assert split.bound == pytest.approx(whole.bound, rel=1e-5)
        assert split.primal.sum(axis=0) - 1 == pytest.approx(split.residual, abs=1e-6)
        assert split.residual == pytest.approx(0, abs=1e-3)


def test_copies_agree_in_the_convexified_solution_after_far_fewer_calls():
    whole, split = copies(0, False), copies(0, True)
    assert split.bound >= whole.bound - 1e-5 * abs(whole.bound)
    assert np.ptp(split.primal, axis=0) == pytest.approx(0, abs=1e-3)
    assert 3 * split.iterations < whole.iterations


def test_children_inherit_the_cuts_within_their_limits_and_need_fewer_calls():
    class Forgetful(Assignment):
        def propagate(self, node, context):
            super().propagate(node, context)
            node.cuts = None

    calls = []
    for cls in Assignment, Forgetful:
        problems = [cls(seed, agents=4, jobs=8) for seed in range(4)]
        nodes = sum(distbb.solve(problem, workers=0).nodes for problem in problems)
        calls.append(sum(problem.calls for problem in problems) / nodes)
    assert calls[0] < calls[1]


def test_other_methods_leave_the_parts_unused():
    assert Assignment(0).root_dual(method="volume", iteration_limit=20).cuts is None


@pytest.mark.parametrize(
    ("parts", "primal", "message"),
    [
        ([1.0], None, "should be a vector of values and a matrix"),
        (([1.0, 2.0], np.ones((2, 3))), None, "Each block needs a row, over all 4 multipliers"),
        (([1.0, math.nan], np.ones((2, 4))), None, "a NaN or an infinity"),
        (([1.0, 2.0], np.ones((2, 2))), np.ones(3), "primal needs 2 rows"),
    ],
)
def test_parts_of_the_wrong_form_are_refused(parts, primal, message):
    with pytest.raises(distbb.SearchError, match=message):
        distbb.solve_dual(lambda _: distbb.Evaluation(0.0, np.ones(4), primal, parts=parts), np.zeros(4))
