"""The search and its bounds, against enumeration."""

import itertools
import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import distbb
from benchmarks.gap_compact import solve_compact
from distbb_problems.gap import KIND, Instance, Options, Solution, problem as search
from distbb_problems.gap.auction import Auction
from distbb_problems.gap.heuristics import capacity_prices
from distbb_problems.gap.problem import GeneralizedAssignment
from tests.problems.seeds import with_seeds


def random_instance(seed):
    """Small and awkward: ties, zero uses, negative and huge costs, huge capacities, and often infeasible."""
    rng = np.random.default_rng(seed)
    agents, jobs = [(1, 3), (2, 1), (2, 10), (3, 7), (3, 8), (4, 6), (4, 7)][seed % 7]
    unit = rng.choice([1, 1, 1, 10**4, 10**12])
    use = rng.integers(0, 20 * unit, (agents, jobs))
    cost = [
        rng.integers(-20, 21, use.shape),
        rng.integers(0, 2, use.shape),
        25 - use // unit + rng.integers(0, 4, use.shape),
        rng.integers(-(10**9), 10**9, use.shape),
        10**9 - rng.integers(0, 30, use.shape),
    ][seed % 5]
    capacity = (use.sum(axis=1) / agents * rng.uniform(0.5, 1.2, agents)).astype(np.int64)
    if seed % 11 == 0:
        capacity[0] = rng.choice([0, 10**18])
    if seed % 13 == 0:  # exactly full, or short by one: rounded weights cannot tell which
        given = rng.integers(0, agents, jobs) == np.arange(agents)[:, None]
        capacity = ((use * given).sum(axis=1) - rng.integers(0, 2, agents)).clip(min=0)
    return Instance(cost=cost.tolist(), use=use.tolist(), capacity=capacity.tolist())


class Enumeration:
    """Every feasible assignment, with its total in the sense of minimising."""

    def __init__(self, instance, sense):
        self.sign = 1 if sense == "min" else -1
        agents, jobs = np.shape(instance.cost)
        given = np.array(list(itertools.product(range(agents), repeat=jobs)))[:, None] == np.c_[:agents]
        self.given = given[((given * instance.use).sum(axis=2) <= instance.capacity).all(axis=1)]
        self.totals = self.sign * (self.given * instance.cost).sum(axis=(1, 2)).astype(float)

    def within(self, node):
        return ((self.given >= node.lower) & (self.given <= node.upper)).all(axis=(1, 2))


class Audited(GeneralizedAssignment):
    """Checks each node's bound under its fixings, and that fixing and branching lose no wanted solution."""

    def setup(self):
        super().setup()
        self.all = Enumeration(self.instance, self.sense)

    def wanted(self, node, context):
        sign = self.all.sign
        return self.all.within(node) & (self.all.totals < min(sign * node.cutoff, sign * context.cutoff))

    def tighten(self, node, dual, context):
        assert self.all.sign * dual.bound <= self.all.totals[self.all.within(node)].min(initial=math.inf)
        wanted = self.wanted(node, context)
        try:
            super().tighten(node, dual, context)
        except distbb.Infeasible:
            assert not wanted.any()
            raise
        assert self.all.within(node)[wanted].all()

    def branch(self, node, dual, context):
        children = list(super().branch(node, dual, context))
        lost = self.wanted(node, context) & (self.all.totals >= self.all.sign * context.bound)
        for child in children:
            lost &= ~(self.all.within(child) & (self.all.totals >= self.all.sign * child.bound))
        assert not lost.any()
        return children


class Unaided(Audited):
    """Heuristics solve instances this small, and would hide a fault in the tree."""

    def heuristics(self, node, dual, context):
        pass

    def dual_settings(self, node, context):
        return distbb.DualSettings(iteration_limit=3)


def assert_solved(problem):
    result = distbb.solve(problem, workers=0, gap=0)
    everything = Enumeration(problem.instance, problem.sense)
    if len(everything.totals) == 0:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.objective) == ("optimal", everything.sign * everything.totals.min())
        assert KIND.check(problem.instance, Solution(**result.solution)) == result.objective
    return result.status


@pytest.mark.parametrize("sense", ["min", "max"])
@with_seeds(35, 150)
def test_agrees_with_enumeration(sense, seeds):
    statuses = [assert_solved(Audited(random_instance(seed), sense)) for seed in seeds]
    assert set(statuses) == {"optimal", "infeasible"}


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize(("name", "value"), [("_PROBES", 300), ("_PROBES", 2), ("_PROBE_CELLS", 0), ("_MAX_WIDTH", 3)])
@with_seeds(10, 50, first=150)
def test_the_tree_alone_agrees_with_enumeration(monkeypatch, sense, name, value, seeds):
    monkeypatch.setattr(search, name, value)
    assert "optimal" in [assert_solved(Unaided(random_instance(seed), sense)) for seed in seeds]


def test_pair_bounds_equal_the_lagrangian_with_that_pair_fixed():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        cost, use = rng.integers(0, 20, (2, 3, 9)).tolist()
        problem = GeneralizedAssignment(Instance(cost=cost, use=use, capacity=[40, 30, 50]))
        problem.setup()
        prices, subsets = rng.uniform(0, 15, 9), np.array(list(itertools.product((0, 1), repeat=9)))
        values = np.where(subsets @ np.transpose(use) <= [40, 30, 50], subsets @ (problem._cost - prices).T, np.inf)
        whole = problem._subproblem(np.zeros((3, 9), np.int64), np.ones((3, 9), np.int64))
        bounds = problem._pair_bounds(whole, prices, values.min(axis=0).sum())
        for agent, job in np.ndindex(3, 9):
            expected = sum(values[subsets[:, job] == (other == agent), other].min() for other in range(3))
            assert bounds[agent, job] == pytest.approx(expected)


@pytest.mark.parametrize(("shape", "sense", "actors"), [("d", "min", 2), ("c", "max", 0), ("e", "min", 0)])
def test_agrees_with_scip_on_a_generated_instance(request, shape, sense, actors):
    if actors:
        request.getfixturevalue("local_ray")
    instance = KIND.generate(KIND.generator_type(agents=4, jobs=24, type=shape), np.random.default_rng(1))
    objective, bound, _ = solve_compact(instance, 60, sense)
    result = distbb.solve(KIND.build(instance, Options(sense=sense)), workers=actors)
    assert (result.status, result.objective, result.bound) == ("optimal", objective, pytest.approx(bound))


def test_a_search_cut_short_has_a_solution_and_a_valid_bound():
    instance = KIND.generate(KIND.generator_type(agents=5, jobs=60, type="d"), np.random.default_rng(0))
    whole = distbb.solve(KIND.build(instance, Options()), workers=0)
    assert whole.status == "optimal"
    for limit in (1, 2, 3):
        part = distbb.solve(KIND.build(instance, Options()), workers=0, node_limit=limit)
        assert (part.status, part.stop_reason) == ("feasible", "node_limit")
        assert part.bound <= whole.objective <= part.objective


@pytest.mark.parametrize("scale", [1, 10**10])
@pytest.mark.parametrize("type_", "cde")
def test_the_auction_ends_near_the_bound_within_the_capacities(type_, scale):
    instance = KIND.generate(KIND.generator_type(type=type_, agents=8, jobs=160), np.random.default_rng(0))
    cost, rng = np.array(instance.cost, float), np.random.default_rng(0)
    use, capacity = scale * np.array(instance.use), scale * np.array(instance.capacity)
    prices, totals = capacity_prices(cost, use, capacity), []
    auction = Auction(cost, use, capacity, prices[:, None] * use)
    while auction.runs < 3:
        if (agent := auction.advance(rng)) is not None:
            totals.append(KIND.check(instance, KIND.solution_type(agent=agent.tolist())))
    assert min(totals) < 1.02 * ((cost + prices[:, None] * use).min(axis=0).sum() - prices @ capacity)


def test_idle_work_on_another_thread_earns_the_auction_no_time(monkeypatch):
    """Each thread has its own CPU clock, so a difference between two threads' readings means nothing."""
    monkeypatch.setattr(search, "_AUCTION_JOBS", 0)
    monkeypatch.setattr(search, "_AUCTION_TURN", 0.001)
    excesses, started = [], time.thread_time()

    class OftenIdle(GeneralizedAssignment):
        def heuristics(self, node, dual, context):
            with ThreadPoolExecutor(1) as idle:
                idle.submit(self.work_while_idle, context).result()
            super().heuristics(node, dual, context)
            excesses.append(self._auction_budget.credit - (time.thread_time() - started))

    instance = KIND.generate(KIND.generator_type(agents=5, jobs=60, type="d"), np.random.default_rng(0))
    distbb.solve(OftenIdle(instance), workers=0, node_limit=4)
    assert len(excesses) > 1
    assert max(excesses) <= 0.001
